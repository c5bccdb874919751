// Package webuser says what each user of the dashboard and the API may see and do.
//
// A File has the named users and the hashes of their tokens. Restrict gives a user's view of a node, which is
// all that package web hands to its routes. That view implements api.Node without embedding it, so a method
// that is added to the interface does not compile until it is decided here who may call it, and what they get.
package webuser

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

// Right is what a user may do.
type Right string

// The rights. Each includes those before it.
const (
	View Right = "view"
	// Acknowledge also lets a user pause alarms.
	Acknowledge Right = "acknowledge"
	// Administer also lets a user end alarms, change rules and publish.
	Administer Right = "administer"
)

// Publish lets a device send readings, and see nothing. It stands apart from the other rights.
const Publish Right = "publish"

// Rights lists those of people, from the least to the greatest.
func Rights() []Right { return []Right{View, Acknowledge, Administer} }

// These users are in no file, and no other user may have their names.
const (
	// TokenHolder is whoever has the node's single token.
	TokenHolder = "token"
	// Local is whoever uses a dashboard that asks for no token.
	Local = "local"
)

const (
	// maxName leaves half of the room for a name in an alarm to the user's own remark.
	maxName = 32
	// maxPrefixes bounds those of one user, and maxPrefix each of them, in bytes.
	maxPrefixes, maxPrefix = 256, 1024
)

// User is somebody who has been identified. The zero value may see and do nothing.
type User struct {
	Name string `json:"name"`
	May  Right  `json:"may"`
	// Prefixes has the user's wearers. The name with no components stands for all, and for the node itself.
	Prefixes []ndn.Name `json:"prefixes"`
}

// Unlimited returns a user who has a right for all wearers.
func Unlimited(name string, may Right) User {
	return User{Name: name, May: may, Prefixes: []ndn.Name{{}}}
}

// Check fails unless the user can be in a File.
func (u User) Check() error {
	isOdd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._-@", r)
	}
	switch {
	case u.Name == "" || len(u.Name) > maxName || strings.ContainsFunc(u.Name, isOdd) || strings.ContainsAny(u.Name[:1], "._-@"):
		return fmt.Errorf("bad name %.40q: use up to %d bytes of letters, digits and . _ - @, and begin with a letter or a digit", u.Name, maxName)
	case strings.EqualFold(u.Name, TokenHolder) || strings.EqualFold(u.Name, Local):
		return fmt.Errorf("the name %q is taken: the log uses it for a request with no named user", u.Name)
	case !slices.Contains(Rights(), u.May) && u.May != Publish:
		return fmt.Errorf("bad right %q for %s: use view, acknowledge, administer or publish", u.May, u.Name)
	case len(u.Prefixes) == 0 || len(u.Prefixes) > maxPrefixes:
		return fmt.Errorf("%s must have from 1 to %d prefixes, of which / stands for all wearers", u.Name, maxPrefixes)
	}
	for _, prefix := range u.Prefixes {
		if len(prefix) > maxPrefix || len(prefix) > 0 && (!alarm.IsLiteral(prefix) || alarm.CheckPattern(prefix) != nil) {
			return fmt.Errorf("bad prefix %.60q for %s: use up to %d bytes, and no wildcard", alarm.PatternString(prefix), u.Name, maxPrefix)
		}
	}
	return nil
}

// ErrRefused is in every error that is due to a user's rights.
var ErrRefused = errors.New("refused")

// Owns reports whether a name is under one of the user's prefixes. Only a user with all wearers owns the empty name.
func (u User) Owns(name ndn.Name) bool { return slices.ContainsFunc(u.Prefixes, name.HasPrefix) }

// HasAll reports whether the user has all wearers.
func (u User) HasAll() bool { return u.Owns(nil) }

// Needs fails unless the user has a right.
func (u User) Needs(right Right) error {
	has := slices.Index(Rights(), u.May) >= slices.Index(Rights(), right)
	if right == Publish {
		has = u.May == Publish || u.May == Administer
	}
	if !has {
		return fmt.Errorf("%w: that takes the right to %s, and %s may only %s", ErrRefused, right, u.Name, u.May)
	}
	return nil
}

// MayPublish fails unless the user may send a wearer's readings.
func (u User) MayPublish(wearer ndn.Name) error {
	if err := u.Needs(Publish); err != nil || u.Owns(wearer) {
		return err
	}
	return fmt.Errorf("%w: %s may not publish for %s", ErrRefused, u.Name, alarm.PatternString(wearer))
}

// NeedsAll fails unless the user may view all wearers.
func (u User) NeedsAll() error {
	if !u.HasAll() {
		return fmt.Errorf("%w: that is about all wearers, and %s has only some", ErrRefused, u.Name)
	}
	return u.Needs(View)
}

// Narrow returns the longest prefix that has all of the user's names under another. It fails if there can be no such names.
func (u User) Narrow(prefix ndn.Name) (ndn.Name, error) {
	if err := u.Needs(View); err != nil || u.Owns(prefix) {
		return prefix, err
	}
	var common ndn.Name
	found := false
	for _, own := range u.Prefixes {
		if !own.HasPrefix(prefix) {
			continue
		}
		if !found {
			common = own
			found = true
		}
		for !own.HasPrefix(common) {
			common, _ = common.CutLast()
		}
	}
	if !found {
		return nil, u.errNotOwn(prefix)
	}
	return common, nil
}

// overlaps reports whether a prefix is under one of the user's, or above one.
func (u User) overlaps(prefix ndn.Name) bool {
	_, err := u.Narrow(prefix)
	return err == nil
}

// errNotOwn is the same whether or not the name exists, so that it gives nothing away.
func (u User) errNotOwn(name ndn.Name) error {
	return fmt.Errorf("%w: %s is not about the wearers of %s alone", ErrRefused, alarm.PatternString(name), u.Name)
}
