package shim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

// Shims that share a prefix and a state folder share the outbox's file. At most one of them
// has rules, and it locks the file for as long as it runs. One with no rules only helps to
// deliver what an earlier run left, and locks the file just while it reads or trims it.

// locks is the folder of the empty files that are locked.
const locks = "locks"

// A shim with rules tries for the lock every lockRetry, for up to lockLimit.
const lockRetry, lockLimit = 20 * time.Millisecond, 2 * time.Second

type outboxFile struct {
	Format int           `json:"format"`
	Boot   string        `json:"boot"`
	Saved  mono.Time     `json:"saved_ns"`
	Alarms []*savedAlarm `json:"alarms"`
	Rules  *savedRules   `json:"rules,omitempty"`
}

// savedAlarm is an alarm in an outboxFile.
type savedAlarm struct {
	Wire []byte `json:"wire"`
	// Sent is there if the packet that was offered differs from Wire.
	Sent []byte `json:"sent,omitempty"`
	// Born is on the clock of the boot that the file names.
	Born    mono.Time `json:"born_ns"`
	AtLeast bool      `json:"at_least,omitempty"`
}

// readOutbox takes up the alarms of an earlier run, unless another shim has the file.
func (s *shim) readOutbox() error {
	if s.State == "" {
		return nil
	}
	unlock, free := s.lockOutbox()
	if !free {
		return nil
	}
	defer unlock()
	return s.loadOutbox()
}

// takeOutbox makes the file this shim's, and takes up what it holds. It waits for up to a time for another shim to let go.
func (s *shim) takeOutbox(wait time.Duration) error {
	unlock, free := func() {}, true
	if s.State != "" {
		unlock, free = s.lockOutbox()
	}
	for limit := time.Now().Add(wait); !free && time.Now().Before(limit); {
		time.Sleep(lockRetry)
		unlock, free = s.lockOutbox()
	}
	if !free {
		return fmt.Errorf("%s: %w", s.alarmStream(), ErrTaken)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.loadOutbox(); err != nil {
		unlock()
		return err
	}
	s.outbox.unlock = unlock
	return nil
}

func (s *shim) closeOutbox() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.outbox.unlock != nil {
		s.outbox.unlock()
		s.outbox.unlock = nil
	}
}

// lockOutbox reports false if another shim has the file. With keys it also locks the file from
// before there were keys, if a shim has used that, since loading takes its alarms over.
func (s *shim) lockOutbox() (unlock func(), free bool) {
	paths := []string{s.alarmMemory().lockPath()}
	plain := s.alarmMemory().plain().lockPath()
	_, err := os.Stat(plain)
	if err == nil && s.vault != nil {
		paths = append(paths, plain)
	}
	var held []*os.File
	unlock = func() {
		for _, file := range held {
			_ = file.Close() // Nothing was written to it.
		}
	}
	for _, path := range paths {
		// A disk that is full or cannot lock must not stop the alarms, so only a rival counts.
		_ = os.MkdirAll(filepath.Dir(path), 0o700)
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			continue
		}
		held = append(held, file)
		if errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			unlock()
			return nil, false
		}
	}
	return unlock, true
}

func (m memory) lockPath() string {
	path := m.path(locks)
	return strings.TrimSuffix(path, filepath.Ext(path))
}

// readAlarms returns those on disk, with their births on this boot's clock, and the state of the rules, which may be nil.
func (m memory) readAlarms() ([]*outgoing, *savedRules, error) {
	var file outboxFile
	if err := readState(m, alarms, &file, &file.Format); err != nil {
		return nil, nil, err
	}
	boot := mono.BootID()
	var all []*outgoing
	for _, saved := range file.Alarms {
		if saved == nil {
			continue
		}
		origin := ndn.Origin{Born: saved.Born, AtLeast: saved.AtLeast}
		if boot == "" || boot != file.Boot {
			// The time for which the machine was off is unknown.
			origin = ndn.Origin{Born: saved.Born - file.Saved, AtLeast: true}
		}
		a := &outgoing{Aged: ndn.Aged{Wire: saved.Wire, Origin: origin}, sent: saved.Sent}
		var d ndn.Data
		if d.Parse(a.Wire) == nil {
			a.event, _ = alarm.Decode(d.Content) // The node refuses one that is damaged, and says why.
		}
		if a.sent == nil && d.SignatureType != ndn.SignatureDigest { // The first release saved each alarm as it was offered.
			a.sent = a.Wire
		}
		all = append(all, a)
	}
	return all, file.Rules, nil
}

func (m memory) writeAlarms(all []*outgoing, rules *savedRules) error {
	file := outboxFile{Format: memoryFormat, Boot: mono.BootID(), Saved: mono.NewClock().Now(), Rules: rules}
	for _, a := range all {
		saved := &savedAlarm{Wire: a.Wire, Born: a.Born, AtLeast: a.AtLeast}
		if !bytes.Equal(a.sent, a.Wire) {
			saved.Sent = a.sent
		}
		file.Alarms = append(file.Alarms, saved)
	}
	return writeState(m, alarms, file)
}

// loadOutbox reads the alarms. With keys, it takes over those that a run without them has left.
func (s *shim) loadOutbox() (err error) {
	m := s.alarmMemory()
	s.outbox.alarms, s.outbox.rules, err = m.readAlarms()
	if err != nil || !m.hasPlain(alarms) {
		return err
	}
	plain, plainRules, err := m.plain().readAlarms()
	if err != nil {
		return err
	}
	s.outbox.rules = cmp.Or(plainRules, s.outbox.rules)
	for _, a := range plain {
		// A crash may have come between copying them and destroying their file.
		if !slices.ContainsFunc(s.outbox.alarms, func(held *outgoing) bool { return bytes.Equal(held.Wire, a.Wire) }) {
			s.outbox.alarms = append(s.outbox.alarms, a)
		}
	}
	if err := m.writeAlarms(s.outbox.alarms, s.outbox.rules); err != nil {
		return err
	}
	return m.shredPlain(alarms)
}

// saveOutbox writes the alarms to disk, if the file is this shim's. The caller holds the lock.
func (s *shim) saveOutbox() {
	if s.outbox.unlock == nil {
		return
	}
	if err := s.alarmMemory().writeAlarms(s.outbox.alarms, s.outbox.rules); err != nil {
		s.Log.Error("alarms are held in memory only", "error", err)
	}
}

// forget takes a delivered alarm out of the outbox. The caller holds the lock.
func (s *shim) forget(delivered *outgoing) {
	s.outbox.alarms = slices.DeleteFunc(s.outbox.alarms, func(a *outgoing) bool { return a == delivered })
	if s.outbox.unlock != nil {
		s.saveOutbox()
		return
	}
	// If a shim with rules has the file now, it has this alarm too, and will remove it.
	unlock, free := s.lockOutbox()
	if !free {
		return
	}
	defer unlock()
	onDisk, rules, err := s.alarmMemory().readAlarms()
	if err == nil {
		onDisk = slices.DeleteFunc(onDisk, func(a *outgoing) bool { return a.name().Equal(delivered.name()) })
		err = s.alarmMemory().writeAlarms(onDisk, rules)
	}
	if err != nil {
		s.Log.Warn("a delivered alarm is still on disk, and will be offered again", "error", err)
	}
}

// name is empty for an alarm that is damaged.
func (a *outgoing) name() ndn.Name {
	var d ndn.Data
	if d.Parse(a.Wire) != nil {
		return nil
	}
	return d.Name
}

func (s *shim) alarmMemory() memory { return s.memoryOf(s.alarmStream()) }

func (s *shim) alarmStream() ndn.Name { return s.Prefix.Append(ndn.Generic(alarm.Signal)) }
