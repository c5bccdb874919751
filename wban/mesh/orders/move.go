package orders

import (
	"cmp"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// This file moves a sensor to another wearer. A reading cannot be renamed once it is signed, so the sensor must have the
// order before the instant. It says whether it has, and its node's receipt brings that back to the gateway.

const (
	// MoveWindow is how long after its making a sensor may take a move, by the sensor's own clock. It also bounds how wrong that clock can be.
	MoveWindow = 10 * time.Second
	// maxTarget bounds the new prefix in bytes, maxMovedKeys the keys of one move, and maxRefusal a sensor's reason in bytes.
	maxTarget, maxMovedKeys, maxRefusal = 128, 4, 200
)

// move is the part of an order that only a move has. The order's own subject is the old prefix.
type move struct {
	// Veiled is the new prefix, and Subject and Depth stand for it as in an order.
	Veiled  []byte  `cbor:"1,keyasint"`
	Subject subject `cbor:"2,keyasint"`
	Depth   uint8   `cbor:"3,keyasint"`
	// At is the instant in Unix microseconds, or 0 for as soon as the sensor hears.
	At int64 `cbor:"4,keyasint,omitempty"`
	// Keys stands for the names of the keys that sign the sensor's readings.
	Keys []subject `cbor:"5,keyasint,omitempty"`
}

func (m *move) isValid() bool {
	return m != nil && m.Depth > 0 && m.Depth <= maxDepth && len(m.Veiled) <= maxTarget
}

// Veil hides one prefix from whoever does not know another, and reveals it again if it is applied twice. A file can then
// outlast the erasure of the hidden wearer. It hides no better than a hash does, since names can be guessed.
func Veil(hidden []byte, known ndn.Name) []byte {
	mask, err := hkdf.Key(sha256.New, known, nil, "soma moved to", max(len(hidden), sha256.Size))
	if err != nil {
		return nil // It is far longer than any prefix.
	}
	return mask[:subtle.XORBytes(mask, mask, hidden)]
}

// Transfer tells a sensor to move.
type Transfer struct {
	ID uint64   `json:"id"`
	To ndn.Name `json:"to"`
	// At is zero for as soon as the sensor hears. MadeAt is by the gateway's clock.
	At     time.Time `json:"at,omitzero"`
	MadeAt time.Time `json:"made_at"`
}

// Progress is what a sensor has done about a Transfer.
type Progress struct {
	ID uint64 `json:"id" cbor:"-"`
	// At is the instant that it has saved, in Unix microseconds. It is 0 if there is only a Refusal.
	At      int64  `json:"at,omitempty" cbor:"1,keyasint,omitempty"`
	IsMoved bool   `json:"moved,omitempty" cbor:"2,keyasint,omitempty"`
	Refusal string `json:"refusal,omitempty" cbor:"3,keyasint,omitempty"`
}

// Move orders the sensor that publishes under one prefix to go on under another, from an instant or else at once. A move to
// the same prefix calls off one that is pending. Keys has the certificates with which the sensor signs.
func (b *Book) Move(now mono.Time, from, to ndn.Name, at time.Time, keys []*trust.Statement, by string) error {
	err := cmp.Or(b.mayOrder(now, from, maxForEndings), b.mayOrder(now, to, maxForEndings), b.CheckOpen(from), b.CheckOpen(to))
	switch {
	case err != nil:
		return err
	case b.unixTime(now) == 0:
		return errors.New("this gateway's clock is not set")
	case len(to) > maxTarget:
		return fmt.Errorf("a sensor can be moved to a prefix of up to %d bytes", maxTarget)
	case len(keys) > maxMovedKeys:
		return fmt.Errorf("%d keys publish under %s, and a move can take %d", len(keys), from, maxMovedKeys)
	case !at.IsZero() && !at.After(b.Wall(now)):
		return fmt.Errorf("%s has passed, and the readings since then are signed as those of %s, which cannot be changed; use --at now", at.Format(time.RFC3339), from)
	}
	o := orderFor(moving, from, by)
	if err := b.checkSensor(&o, from, to); err != nil {
		return err
	}
	o.Move = &move{Veiled: Veil(to, from), Subject: subjectOf(to), Depth: uint8(to.Len())}
	if !at.IsZero() {
		o.Move.At = at.UnixMicro()
	}
	for _, c := range keys {
		o.Move.Keys = append(o.Move.Keys, subjectOf(c.Key))
	}
	b.issue(now, o)
	return nil
}

// checkSensor fails unless one node within reach has a sensor with just that prefix, whose signals the new wearer does not have.
func (b *Book) checkSensor(o *order, from, to ndn.Name) error {
	var hubs []string
	for _, name := range slices.Sorted(maps.Keys(b.runningUnder(o))) {
		prefix, signal := ndn.Name(name).CutLast()
		if !prefix.Equal(from) {
			return fmt.Errorf("a move takes one sensor's --prefix, such as %s", prefix)
		}
		if taken := to.Append(signal); !to.Equal(from) && len(b.Router.Claims(taken)) > 0 {
			return fmt.Errorf("%s has a sensor already; move or stop that one first", taken)
		}
		for _, claim := range b.Router.Claims(ndn.Name(name)) {
			hubs = append(hubs, claim.Node.Name.String())
		}
	}
	slices.Sort(hubs)
	switch hubs = slices.Compact(hubs); {
	case len(hubs) == 0:
		return fmt.Errorf("no sensor of %s is running within reach, and a sensor must have the order before the instant", from)
	case len(hubs) > 1:
		return fmt.Errorf("%s has sensors on several nodes, %v, and a move takes one", from, hubs)
	}
	return nil
}

// TransferFor returns the latest move of a sensor, or nil. It is only for one that was running when this node took the
// order, and so not for a later sensor of the same wearer. IsOwn reports whether the sensor produces a stream in an epoch.
func (b *Book) TransferFor(wearer ndn.Name, isOwn func(stream ndn.Name, epoch uint64) bool) *Transfer {
	for _, e := range slices.Backward(b.moves.all(wearer)) {
		o := e.Order
		to, err := ndn.NameFromWire(Veil(o.Move.Veiled, wearer))
		if err != nil || subjectOf(to) != o.Move.Subject {
			continue
		}
		for stream, epoch := range e.running {
			if !isOwn(ndn.Name(stream), epoch) {
				continue
			}
			t := &Transfer{ID: e.id, To: to, MadeAt: time.Unix(o.At, 0)}
			if o.Move.At != 0 {
				t.At = time.UnixMicro(o.Move.At)
			}
			return t
		}
	}
	return nil
}

// NoteProgress adds what a sensor says to this node's receipt for a move. It does nothing if that says so already.
func (b *Book) NoteProgress(now mono.Time, wearer ndn.Name, told Progress) {
	e := b.entries[told.ID]
	if e == nil || !e.is(moving) || subjectOf(wearer) != e.Order.Subject && subjectOf(wearer) != e.Order.Move.Subject {
		return
	}
	next := receipt{Order: e.id, Node: b.self()}
	if own := b.receipts[e.id][string(b.self())]; own != nil {
		next = *own.Receipt
	}
	known := next.Progress
	refusal := strings.ToValidUTF8(told.Refusal[:min(len(told.Refusal), maxRefusal)], "")
	next.Progress = Progress{At: max(known.At, told.At), IsMoved: known.IsMoved || told.IsMoved, Refusal: cmp.Or(known.Refusal, refusal)}
	if next.Progress != known {
		next.Sensors++
		b.write(now, body{Receipt: &next})
	}
}

// concludeMove has the gateway that made a move end the old wearer, once a receipt shows that the sensor has left. That also tells every node so.
func (b *Book) concludeMove(now mono.Time, r *receipt) {
	e := b.entries[r.Order]
	if r.Progress.IsMoved && e.is(moving) && e.Order.Gateway.Equal(b.self()) && !b.concluded[e.id] && len(b.orders) < maxOrders {
		b.issue(now, order{Kind: ending, Subject: e.Order.Subject, Depth: e.Order.Depth, Concludes: e.id, By: e.Order.By})
	}
}

// Entrusts reports whether a move lets a key publish under a name. That stays so after a further move, since what the key has signed there must still be accepted.
func (b *Book) Entrusts(c *trust.Statement, name ndn.Name) bool {
	return b.arrivals.find(name, func(e *entry) bool { return e.takes(c) && b.isAuthorised(e) }) != nil
}

// isAuthorised is false once the gateway's key has been revoked.
func (b *Book) isAuthorised(e *entry) bool { return b.signerOf(e) != nil }

func (e *entry) takes(c *trust.Statement) bool {
	return slices.Contains(e.Order.Move.Keys, subjectOf(c.Key))
}

// HasLeft reports whether a sensor's key has been moved away from a name, and not back again. A node's key may have other sensors, and so never leaves.
func (b *Book) HasLeft(c *trust.Statement, name ndn.Name) bool {
	return !c.Kind.Links() && b.moves.find(name, func(away *entry) bool {
		isBack := func(e *entry) bool { return e.takes(c) && e.Order.At >= away.Order.At && !e.isCalledOff() }
		return away.takes(c) && b.concluded[away.id] && b.arrivals.find(name, isBack) == nil
	}) != nil
}

func (e *entry) isCalledOff() bool { return e.Order.Move.Subject == e.Order.Subject }

// MoveStatus says what has come of a move.
type MoveStatus struct {
	ID   string   `json:"id"`
	From ndn.Name `json:"from"`
	To   ndn.Name `json:"to"`
	By   string   `json:"by"`
	// At is the instant. For a move at once it is nil until the sensor has answered.
	At *time.Time `json:"at"`
	// State is one of the four below, and Refusal says why if it is Refused.
	State   string `json:"state"`
	Refusal string `json:"refusal,omitempty"`
}

// The states of a move. With several sensors under one prefix, it is Refused if any has refused.
const (
	Unanswered = "unanswered"
	Saved      = "saved"
	Moved      = "moved"
	Refused    = "refused"
)

// LatestMove describes the last move from a prefix that this node has taken.
func (b *Book) LatestMove(from ndn.Name) (MoveStatus, error) {
	all := b.moves.bySubject[subjectOf(from)]
	if len(all) == 0 {
		return MoveStatus{}, fmt.Errorf("no sensor has been moved from %s", from)
	}
	e := all[len(all)-1]
	to, err := ndn.NameFromWire(Veil(e.Order.Move.Veiled, from))
	if b.IsErased(to) {
		to = nil
	}
	status := MoveStatus{ID: label(e.id), From: from, To: to, By: e.Order.By, State: Unanswered}
	at := e.Order.Move.At
	for _, node := range slices.Sorted(maps.Keys(b.receipts[e.id])) {
		p := b.receipts[e.id][node].Receipt.Progress
		at = cmp.Or(p.At, at)
		switch {
		case p.Refusal != "":
			status.State, status.Refusal = Refused, p.Refusal
		case p.IsMoved:
			status.State = Moved
		default:
			status.State = Saved
		}
	}
	if at != 0 {
		status.At = new(time.UnixMicro(at).UTC())
	}
	return status, err
}
