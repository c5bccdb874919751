package mgmt

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
)

// Whoever can connect to the socket may read. Publishing needs a key for the prefix. Changing the node
// needs an administrator, who is recognised by the user of the process or by a key.

const (
	// loginWindow is how far a signed Interest's time may be from the node's.
	loginWindow = 2 * time.Minute
	// maxLogins bounds the signatures that are remembered.
	maxLogins = 4096
)

var errNotAdmin = errors.New("that takes an administrator: a user in the node's --admin, or a key enrolled --as admin")

// logins remembers the signatures of recent logins, so that none can be replayed.
type logins struct {
	order []login // oldest first
	seen  map[[sha256.Size]byte]bool
	room  share.Accounts[uint64] // shares maxLogins among the keys
}

type login struct {
	digest [sha256.Size]byte
	key    uint64
	expiry mono.Time
}

// note remembers a login's signature. It fails if the signature has been seen, or the key has used up its share.
func (l *logins) note(now mono.Time, key uint64, signed []byte) error {
	for ; len(l.order) > 0 && l.order[0].expiry <= now; l.order = l.order[1:] {
		delete(l.seen, l.order[0].digest)
		l.room.Add(l.order[0].key, -1)
	}
	digest := sha256.Sum256(signed)
	switch {
	case l.seen[digest]:
		return errors.New("that signature has been used before")
	case !l.room.Take(key, 1):
		return errors.New("that key has been shown too often; wait a few minutes")
	}
	l.seen[digest] = true
	l.order = append(l.order, login{digest, key, now.Add(2 * loginWindow)})
	return nil
}

// keyOf returns the key that the application on a face has shown, or nil if it has shown none that is in force.
func (m *Manager) keyOf(now mono.Time, id uint64) *trust.Statement {
	if f := m.config.Faces.Get(id); f != nil && m.config.Guard.Serves(now, f.Holder) == nil {
		return f.Holder
	}
	return nil
}

func (m *Manager) isAdmin(now mono.Time, id uint64) bool {
	if m.config.Admins == nil {
		return true
	}
	f, key := m.config.Faces.Get(id), m.keyOf(now, id)
	return f != nil && f.User != nil && slices.Contains(m.config.Admins, *f.User) || key != nil && key.Kind == trust.Admin
}

// describeCaller says what the node knows of the application on a face.
func (m *Manager) describeCaller(now mono.Time, id uint64) string {
	if key := m.keyOf(now, id); key != nil {
		return "key " + key.Holder.String()
	}
	if f := m.config.Faces.Get(id); f != nil && f.User != nil {
		return fmt.Sprint("uid ", *f.User)
	}
	return "socket"
}

// mayPublish fails unless the application on a face may publish under a name.
func (m *Manager) mayPublish(now mono.Time, id uint64, name ndn.Name) error {
	switch f, key := m.config.Faces.Get(id), m.keyOf(now, id); {
	case wellknown.IsManagement(name) || wellknown.IsBetweenNodes(name):
		return fmt.Errorf("%s is the node's own", name)
	case !m.config.Guard.Protects(name) || wellknown.IsLocal(name):
		return nil
	case f == nil || f.Holder == nil:
		return fmt.Errorf("this node has keys, so publishing %s takes one too; see 'soma keys enrol --help'", name)
	case key == nil:
		return m.config.Guard.Active(now, f.Holder)
	case !m.config.Guard.Allows(key, name):
		return fmt.Errorf("%s is outside the prefixes of the %s key of %s", name, key.Kind, key.Holder)
	}
	return nil
}

// mayRoute lets an administrator change any route. Any other application may change only its own
// routes, for the prefixes that it may publish.
func (m *Manager) mayRoute(c *command) error {
	switch {
	case m.isAdmin(c.now, c.request.from) || c.request.remote:
		return nil
	case c.faceID() != c.request.from:
		return errNotAdmin
	}
	return m.mayPublish(c.now, c.request.from, c.Name)
}

// serveLogin takes a certificate from an Interest that the certificate's key has signed.
// The answer says whether the node has keys, since a node with none ignores a login.
func (m *Manager) serveLogin(now mono.Time, c call) {
	g := m.config.Guard
	if g == nil {
		c.answer(now, false, nil)
		return
	}
	if err := g.Learn(now, c.Parameters); err != nil {
		c.refuse(now, fmt.Errorf("its certificate is refused: %w", err))
		return
	}
	m.identify(now, c.request, func(now mono.Time, err error) { c.answer(now, true, err) })
}

// showsNewKey reports whether a command claims to be signed by a key of the network that its face has yet to show.
func (m *Manager) showsNewKey(now mono.Time, r *request) bool {
	if m.config.Guard == nil {
		return false
	}
	key := m.config.Guard.Locate(r.SignatureInfo)
	return key != nil && key != m.keyOf(now, r.from)
}

// identify verifies a signed Interest. If that succeeds, the Interest's face gets the rights of the signing key.
func (m *Manager) identify(now mono.Time, r *request, done func(mono.Time, error)) {
	g := m.config.Guard
	key := g.Locate(r.SignatureInfo)
	signed, at := r.Signed()
	err := g.Active(now, key)
	if err == nil && (signed == nil || at.Sub(m.config.Wall(now)).Abs() > loginWindow) {
		err = fmt.Errorf("a signed Interest needs a SignatureTime within %v of the node's clock", loginWindow)
	}
	if err != nil {
		done(now, err)
		return
	}
	checked := func(now mono.Time, valid bool) {
		err := errors.New("its signature is wrong")
		if valid {
			err = m.logins.note(now, key.ID, signed)
		}
		if f := m.config.Faces.Get(r.from); err == nil && f != nil {
			f.Holder = key
		}
		done(now, err)
	}
	if !g.Submit(now, trust.Source{Face: r.from, Urgent: true}, 2*len(r.Wire), func() bool { return key.Verify(signed, r.SignatureValue) }, checked) {
		done(now, errors.New("too much of this application's awaits verification"))
	}
}
