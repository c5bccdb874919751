package mesh

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// OnLink must hear of each new session on an encrypted link.
func (a *Agent) OnLink(now mono.Time, f *face.Face) {
	a.keys.OnLink(now, f)
	a.router.Greet(now, f.ID())
}

// OnUnknownKey must hear of each face that has brought Data with a signer that is not known here.
func (a *Agent) OnUnknownKey(now mono.Time, f *face.Face) { a.keys.Doubt(now, f.ID()) }

// speaks reports whether the node on a face may use a name.
func (a *Agent) speaks(id uint64, name ndn.Name) bool {
	f := a.config.Faces.Get(id)
	return a.config.Guard == nil || f != nil && f.Peer() != nil && f.Peer().Holder.Equal(name)
}

func (a *Agent) onKeys(now mono.Time, added []*trust.Statement) {
	a.collector.Forgive(now) // a reading may have failed only for want of its certificate
	g := a.config.Guard
	if a.reviewedAs != g.Self || a.catalog.Disowns() || slices.ContainsFunc(added, func(s *trust.Statement) bool { return s.Certificate == nil }) {
		a.reviewAt = now
	}
	maps.DeleteFunc(a.watchdog.latest, func(_ string, o observed) bool {
		return o.author != nil && g.Standing(o.author, time.Time{}) == trust.Revoked
	})
}

// review looks through what the node holds for what other nodes would refuse. An undelivered
// alarm of that kind is raised again under the node's own name, since it may well be true.
func (a *Agent) review(now mono.Time) {
	a.reviewAt = mono.Never
	stranded := a.custody.Review(now)
	g := a.config.Guard
	if g == nil {
		return
	}
	a.reviewedAs = g.Self
	a.catalog.Audit(now)
	if g.Active(now, g.Self.Statement) != nil {
		return
	}
	for _, old := range stranded {
		e := old.Event
		if stream, _ := old.Name.Split(); !strings.HasPrefix(e.Rule, "/") {
			source, _ := stream.CutLast()
			e.Rule = source.String() + ": " + e.Rule
		}
		d, err := a.encodeAlarm(e)
		if err == nil {
			err = a.custody.Replace(now, old, d.Wire)
		}
		if err != nil {
			a.config.Log.Error("an alarm has no signature that other nodes accept, and stays here", "name", old.Name, "error", err)
		} else {
			a.config.Log.Warn("an alarm has no signature that other nodes accept, so this node raises it again", "name", old.Name, "as", d.Name)
		}
	}
}
