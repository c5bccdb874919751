// Package order keeps a store's entries in name order, and finds the last one
// under a prefix that is still fresh in logarithmic time, however many stale
// ones follow it.
//
// It is a treap whose nodes live inside the entries, so it allocates nothing.
// Each node knows the latest expiry in its subtree.
package order

import (
	"bytes"
	"cmp"

	"github.com/soma-ndn/soma/internal/prefetch"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Node is embedded in the value that it orders.
type Node[V any] struct {
	Key   []byte
	Value *V

	left, right, parent *Node[V]
	expiry, latest      mono.Time
	weight              uint32
}

// Expiry is the instant at which the node stops being fresh.
func (n *Node[V]) Expiry() mono.Time { return n.expiry }

// Tree orders nodes by Key, and those with equal keys by arrival. The zero
// value is empty.
type Tree[V any] struct{ root *Node[V] }

// Insert adds n, whose Key and Value are set. If it belongs right after hint, which may
// be nil, no search is needed. The tree stays balanced only if weights cannot be
// predicted by whoever picks the keys.
func (t *Tree[V]) Insert(n, hint *Node[V], expiry mono.Time, weight uint32) {
	n.left, n.right = nil, nil
	n.expiry, n.latest = expiry, expiry
	n.weight = weight
	parent, link := hint.placeAfter(n.Key)
	if link == nil {
		parent, link = t.place(n.Key)
	}
	n.parent, *link = parent, n
	for at := parent; at != nil && at.latest < expiry; at = at.parent {
		at.latest = expiry
	}
	for n.parent != nil && n.parent.weight < n.weight {
		t.lift(n)
	}
}

// place finds the empty link at which a key belongs.
func (t *Tree[V]) place(key []byte) (parent *Node[V], link **Node[V]) {
	for link = &t.root; *link != nil; {
		parent = *link
		link = &parent.right
		if bytes.Compare(key, parent.Key) < 0 {
			link = &parent.left
		}
	}
	return parent, link
}

// placeAfter is place, for a key that belongs right after n. For any other the link is nil.
func (n *Node[V]) placeAfter(key []byte) (parent *Node[V], link **Node[V]) {
	if n == nil || bytes.Compare(key, n.Key) < 0 {
		return nil, nil
	}
	switch next := n.Next(); {
	case next != nil && bytes.Compare(key, next.Key) >= 0:
		return nil, nil
	case n.right == nil:
		return n, &n.right
	default:
		return next, &next.left
	}
}

// ExpectRemoval has the processor prefetch the nodes that removing n will touch.
func (n *Node[V]) ExpectRemoval() {
	for _, neighbour := range [...]*Node[V]{n.parent, n.left, n.right} {
		if neighbour != nil {
			prefetch.Value(neighbour)
		}
	}
}

// Remove takes n out.
func (t *Tree[V]) Remove(n *Node[V]) {
	for n.left != nil && n.right != nil {
		if n.left.weight > n.right.weight {
			t.lift(n.left)
		} else {
			t.lift(n.right)
		}
	}
	t.replace(n, cmp.Or(n.left, n.right))
	n.parent.propagate()
}

// propagate corrects the latest expiry of n and of its ancestors, as far up as it changes.
func (n *Node[V]) propagate() {
	for n != nil && n.recompute() {
		n = n.parent
	}
}

func (n *Node[V]) recompute() (changed bool) {
	old := n.latest
	n.latest = n.expiry
	if n.left != nil {
		n.latest = max(n.latest, n.left.latest)
	}
	if n.right != nil {
		n.latest = max(n.latest, n.right.latest)
	}
	return n.latest != old
}

// replace hangs heir, which may be nil, where n hung.
func (t *Tree[V]) replace(n, heir *Node[V]) {
	switch {
	case n.parent == nil:
		t.root = heir
	case n.parent.left == n:
		n.parent.left = heir
	default:
		n.parent.right = heir
	}
	if heir != nil {
		heir.parent = n.parent
	}
}

// lift rotates n above its parent.
func (t *Tree[V]) lift(n *Node[V]) {
	p := n.parent
	t.replace(p, n)
	var moved *Node[V]
	if p.left == n {
		moved = n.right
		p.left, n.right = moved, p
	} else {
		moved = n.left
		p.right, n.left = moved, p
	}
	p.parent = n
	if moved != nil {
		moved.parent = p
	}
	n.latest = p.latest
	p.recompute()
}

// Last returns the last node under prefix whose expiry is later than after, or nil.
func (t *Tree[V]) Last(prefix []byte, after mono.Time) *Node[V] { return t.root.last(prefix, after) }

func (n *Node[V]) last(prefix []byte, after mono.Time) *Node[V] {
	for n != nil && n.latest > after {
		if !bytes.HasPrefix(n.Key, prefix) {
			if bytes.Compare(n.Key, prefix) < 0 {
				n = n.right
			} else {
				n = n.left
			}
			continue
		}
		if found := n.right.last(prefix, after); found != nil {
			return found
		}
		if n.expiry > after {
			return n
		}
		n = n.left
	}
	return nil
}

// Seek returns the first node whose key is not below key, or nil.
func (t *Tree[V]) Seek(key []byte) (found *Node[V]) {
	for n := t.root; n != nil; {
		if bytes.Compare(n.Key, key) < 0 {
			n = n.right
		} else {
			found, n = n, n.left
		}
	}
	return found
}

// Next returns the node after n, or nil.
func (n *Node[V]) Next() *Node[V] {
	if n.right != nil {
		for n = n.right; n.left != nil; {
			n = n.left
		}
		return n
	}
	for n.parent != nil && n.parent.right == n {
		n = n.parent
	}
	return n.parent
}

// Prev returns the node before n, or nil.
func (n *Node[V]) Prev() *Node[V] {
	if n.left != nil {
		for n = n.left; n.right != nil; {
			n = n.right
		}
		return n
	}
	for n.parent != nil && n.parent.left == n {
		n = n.parent
	}
	return n.parent
}
