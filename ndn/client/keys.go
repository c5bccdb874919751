package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
)

// loginLifetime is short, because a forwarder that is not soma may stay silent.
const loginLifetime = 2 * time.Second

// Errors of Dial: Options.Keys holds no usable key, or the node does not accept it.
var (
	ErrBadKeys    = errors.New("cannot use the keys")
	ErrKeyRefused = errors.New("the node refuses the key")
)

// Signer returns the client's key, to sign Data with, or nil if it has none. Ask for each
// packet: when the folder gets a later key, the result changes, and compares unequal to the last.
func (c *Client) Signer() ndn.Signer {
	if id := c.identity.Load(); id != nil {
		return id
	}
	return nil
}

// Identity is Signer with the key's certificate.
func (c *Client) Identity() *trust.Identity { return c.identity.Load() }

func loadKey(folder string) (*trust.Identity, error) {
	if folder == "" {
		return nil, nil
	}
	id, err := keyfolder.Folder(folder).Member()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadKeys, err)
	}
	return id, nil
}

// login shows the node a key, which may be nil. It reports whether the node has taken it.
func (c *Client) login(ctx context.Context, id *trust.Identity) (taken bool, err error) {
	if id == nil {
		return false, nil
	}
	taken, err = c.show(ctx, id, id.Statement)
	if !errors.Is(err, ErrKeyRefused) || len(id.Succession) < 2 {
		return taken, err
	}
	// The node may have missed the replacement of the root. It learns what a login shows it, even if it then refuses the key.
	for _, s := range id.Succession {
		_, _ = c.show(ctx, id, s)
	}
	return c.show(ctx, id, id.Statement)
}

// show sends a statement in a login that a key signs.
func (c *Client) show(ctx context.Context, id *trust.Identity, s *trust.Statement) (taken bool, err error) {
	i := ndn.Interest{Name: ndn.MustName(wellknown.SomaManagement + "/" + wellknown.VerbLogin), CanBePrefix: true, MustBeFresh: true, Lifetime: loginLifetime}
	i.Sign(id, s.Wire, rand.Uint64(), time.Now())
	reply, err := c.Express(ctx, i)
	if err != nil || reply.ContentType != ndn.ContentNack {
		return err == nil, context.Cause(ctx)
	}
	_, err = nfd.Result(reply.Content)
	if refusal, ok := errors.AsType[*nfd.Response](err); ok {
		err = errors.New(refusal.Text)
	}
	return false, fmt.Errorf("%w of %s: %w", ErrKeyRefused, id.Holder, err)
}

// followKeys takes up a later key once the node has it, so that nothing is signed with a key that it cannot know.
func (c *Client) followKeys() {
	var next *trust.Identity
	for watch := keyfolder.Folder(c.options.Keys).Watch(); sleep.For(c.life, keyfolder.PollEvery); {
		if id, _ := watch.Successor(c.identity.Load()); id != nil { // a folder that cannot be read changes nothing
			next = id
		}
		if taken, _ := c.login(c.life, next); taken {
			c.identity.Store(next)
			next = nil
		}
	}
}

// loginAgain shows a new connection the folder's present key, since the one in use may have been revoked meanwhile.
func (c *Client) loginAgain(ctx context.Context) error {
	id, err := loadKey(c.options.Keys)
	if inUse := c.identity.Load(); err != nil || id == nil || id.ID == inUse.ID {
		id = inUse
	}
	if _, err = c.login(ctx, id); err == nil {
		c.identity.Store(id)
	}
	return err
}
