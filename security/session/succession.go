package session

import (
	"encoding/binary"
	"fmt"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/trust"
)

// A node that has missed a replacement of the root cannot verify the keys of the new root, and may believe
// revocations that a thief has signed with the old. So it must learn of the replacement before it has any link.
//
// A hello says which replacement its sender has. A responder with a later one answers with the next few statements
// of its succession, in place of its certificate, and the initiator begins again. A responder with an
// earlier one does not answer, but sends a hello of its own.

// newsMark starts an answer that has statements of the succession. No certificate starts with it.
const newsMark = 0

// greeting is the payload of a hello.
type greeting struct {
	digest uint64
	// replacedAt is the ledger's ReplacedAt, and next how many statements of the responder's succession have come so far.
	replacedAt, next uint64
}

func (g greeting) encode() []byte {
	payload := binary.BigEndian.AppendUint64(nil, g.digest)
	if g.replacedAt == 0 && g.next == 0 {
		return payload
	}
	return binary.AppendUvarint(binary.AppendUvarint(payload, g.replacedAt), g.next)
}

func parseGreeting(payload []byte) (g greeting, ok bool) {
	if len(payload) < 8 {
		return g, false
	}
	g.digest = binary.BigEndian.Uint64(payload)
	if len(payload) == 8 {
		return g, true
	}
	var size int
	if g.replacedAt, size = binary.Uvarint(payload[8:]); size <= 0 {
		return g, false
	}
	g.next, size = binary.Uvarint(payload[8+size:])
	return g, size > 0
}

// tellNews answers a hello from a node that lacks the replacement in force. The channel keeps nothing of that handshake.
func (c *Channel) tellNews(now mono.Time, h *handshake, next uint64) {
	succession := c.guard.Succession()
	payload := []byte{newsMark}
	for _, s := range succession[next%uint64(len(succession)):] {
		if len(payload)-1+len(s.Wire) > trust.MaxStatement {
			break
		}
		payload = append(payload, s.Wire...)
	}
	c.write(now, h, answer, payload)
}

// hearNews learns the statements in an answer, and begins the next handshake.
func (c *Channel) hearNews(now mono.Time, news []byte) error {
	var wires [][]byte
	for len(news) > 0 {
		_, _, rest, err := tlv.Cut(news)
		if err != nil {
			return ErrUnsealed
		}
		wires = append(wires, news[:len(news)-len(rest)])
		news = rest
	}
	before := c.guard.Root()
	if err := c.guard.Learn(now, wires...); err != nil {
		c.newsHeard = 0
		return fmt.Errorf("its new root key is refused: %w", err)
	}
	c.newsHeard += uint64(max(len(wires), 1))
	if c.guard.Root() != before {
		c.newsHeard = 0
	}
	if c.initiated == nil && c.newsHeard <= trust.MaxSuccession { // A peer whose news never ends waits for RetryInterval.
		c.tried = false
		c.Want(now)
	}
	return nil
}
