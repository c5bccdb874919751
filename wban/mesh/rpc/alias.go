package rpc

import (
	"bytes"
	"fmt"

	"github.com/soma-ndn/soma/ndn"
)

// Routes, calls and receipts all tell nodes apart by name. So when two live nodes have been
// given one name, one of them goes on under an alias: that name and one more component.

const (
	aliasMark = "twin-"
	// aliasBytes is what an alias adds to a name on the wire: a header, the mark and eight digits.
	aliasBytes = 2 + len(aliasMark) + 8
)

// TakeAlias moves this node to a new alias of its given name, and returns that.
func (p *Port) TakeAlias() ndn.Name {
	suffix := fmt.Appendf(nil, "%s%08x", aliasMark, p.random.Uint32())
	alias := GivenName(p.self).Append(ndn.Component{Type: ndn.TypeKeyword, Value: suffix})
	p.forwarder.ReplaceRegion(Region(p.self), Region(alias))
	p.self = alias
	return alias
}

// GivenName returns the name that a node was configured with, which is the one on its key.
func GivenName(node ndn.Name) ndn.Name {
	parent, last := node.CutLast()
	if last.Type == ndn.TypeKeyword && bytes.HasPrefix(last.Value, []byte(aliasMark)) {
		return parent
	}
	return node
}
