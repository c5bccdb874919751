package routing

import (
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Faces is what a Router uses of a face.Table.
type Faces interface {
	// Get returns nil for a face that has closed.
	Get(id uint64) *face.Face
	// Keyed reports whether the node has keys.
	Keyed() bool
}

// OnFaceEvent must hear of every change to a face. Broadcasts start on a new face that is a shared medium.
func (r *Router) OnFaceEvent(now mono.Time, f *face.Face, event face.Event) {
	switch {
	case event != face.Created:
		r.Lose(now, f.ID(), event == face.Destroyed)
	case f.Beacons && f.Medium != 0:
		r.introduce(now, f)
	case f.Beacons:
		m := &medium{
			face: f.ID(), radio: f.Radio, air: f.Air, gateway: r.self.Info.Gateway, formedBy: now.Add(formingTime),
			beaconAt: mono.Never, chooseAt: mono.Never, pushAt: mono.Never, pullAt: mono.Never,
		}
		r.media = append(r.media, m)
		r.resetMediumTrickle(now, m)
	}
}

// introduce starts a link with a node that a radio has chosen as a neighbour.
func (r *Router) introduce(now mono.Time, f *face.Face) {
	m := r.mediumAt(f.Medium)
	if m == nil {
		return
	}
	if n := r.meet(f.ID()); n != nil {
		n.wantedAt = now
		r.setMedium(now, n, m)
		r.tell(now, n)
		r.stayAwake(now, m)
	}
}

// mediumUnder returns the shared medium that a neighbour's face lies on, or nil.
func (r *Router) mediumUnder(id uint64) *medium {
	if f := r.Faces.Get(id); f != nil {
		return r.mediumAt(f.Medium)
	}
	return nil
}

// airOf returns what a radio's link layer knows of a face, or nil.
func (r *Router) airOf(id uint64) *face.Air {
	if f := r.Faces.Get(id); f != nil {
		return f.Air
	}
	return nil
}

// OverRadio reports whether the best way to a node starts on a radio.
func (r *Router) OverRadio(n *Node) bool {
	if !n.Reachable() {
		return false
	}
	f := r.Faces.Get(n.NextHops[0].Face)
	return f != nil && f.Radio
}

// mayUseName reports whether the neighbour on a face may give itself a name. With keys that must be the one on its certificate.
func (r *Router) mayUseName(id uint64, name ndn.Name) bool {
	if !r.Faces.Keyed() {
		return true
	}
	f := r.Faces.Get(id)
	return f != nil && f.Peer() != nil && f.Peer().Holder.Equal(name)
}
