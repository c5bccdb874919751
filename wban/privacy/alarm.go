package privacy

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/alarm"
)

// An encrypted alarm has an outline, with what any node needs to take custody of it: its episode, its priority,
// whether it is raised, and whom it is about. The rule, the value and the note are only in the encrypted original.

var errNoAlarm = errors.New("not an alarm: it is encrypted, and has no outline")

// outlineOf stands a tag in for the rule, by which a node can still tell one rule's episodes from another's.
func outlineOf(key *access.Key, e alarm.Event) alarm.Event {
	outline := alarm.Event{Raised: e.Raised, Count: e.Count, Episode: e.Episode, Priority: e.Priority, Technical: e.Technical, Fault: e.Fault}
	outline.Rule = fmt.Sprintf("encrypted rule %.3x", key.Tag([]byte("rule "+e.Rule)))
	if wearer, ok := e.Watched(); ok {
		outline = outline.About(wearer)
	}
	return outline
}

func encryptAlarm(key *access.Key, e alarm.Event, content []byte) []byte {
	return joinAlarm(outlineOf(key, e), key.Encrypt(content))
}

func joinAlarm(outline alarm.Event, encrypted []byte) []byte {
	encoded, _ := cbor.Marshal(outline) // An event has nothing that CBOR cannot hold.
	return slices.Concat([]byte{alarmForm}, encoded, encrypted)
}

func splitAlarm(content []byte) (outline alarm.Event, encrypted []byte, err error) {
	if len(content) == 0 || content[0] != alarmForm {
		return outline, nil, errNoAlarm
	}
	if encrypted, err = cbor.UnmarshalFirst(content[1:], &outline); err != nil {
		return outline, nil, errNoAlarm
	}
	outline.Value = math.NaN()
	outline.Priority = min(max(outline.Priority, alarm.Low), alarm.High)
	outline.Wearers = nil
	outline.Encrypted = true
	return outline, encrypted, nil
}

func decryptAlarm(keys *access.Keyring, content []byte) (plain []byte, ok bool) {
	e, err := DecodeAlarm(keys, content)
	if err != nil || e.Encrypted {
		return nil, false
	}
	plain, err = e.Encode()
	return plain, err == nil
}

// DecodeAlarm is alarm.Decode for content that may be encrypted. If the keyring cannot decrypt it, the result is its outline.
func DecodeAlarm(keys *access.Keyring, content []byte) (alarm.Event, error) {
	outline, encrypted, err := splitAlarm(content)
	if err != nil {
		return alarm.Decode(content)
	}
	plain, _ := keys.Decrypt(encrypted)
	e, err := alarm.Decode(plain)
	if err != nil {
		return outline, nil //nolint:nilerr // An alarm counts although it cannot be read.
	}
	// The outline decides how an alarm is handled, so that readers and other nodes agree.
	e.Raised, e.Episode, e.Priority = outline.Raised, outline.Episode, outline.Priority
	if wearer, ok := outline.Watched(); ok {
		e = e.About(wearer)
	}
	return e, nil
}

// Attribute makes an encrypted alarm name its wearer, so that a node can raise it again without reading it.
func Attribute(content []byte, wearer ndn.Name) ([]byte, error) {
	outline, encrypted, err := splitAlarm(content)
	outline.Value = 0
	return joinAlarm(outline.About(wearer), encrypted), err
}
