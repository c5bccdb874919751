package radio

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A link costs a handshake, beacons and a place in routing, so sensors do not link with all whom they hear. Each node's
// hub is its neighbour of the highest standing, or itself if none stands higher. Beacons and polls name the hub, in a badge.
// A node whose hub is within reach is within reach too, and a sensor needs no link to it.

// Rank is what a node is for, as far as that makes it a good neighbour.
type Rank int8

// The ranks, lowest first. Nodes above Sensor link with all of their kind.
const (
	Sensor Rank = iota - 1
	Relay
	Collector
	Gateway
)

const (
	// dispatchBadge starts a beacon. Its sender's badge follows, and then the message.
	dispatchBadge = 0x3C
	badgeSize     = 4
	// sensorLinks is how many links to nodes of a higher rank a sensor makes without needing them.
	sensorLinks = 3
	// crossings is how many neighbours with one hub a node takes, if it has no link to that hub.
	crossings = 2
	// Any other link is made no sooner than choicePause after the last that this node chose, and pausePerNode later
	// for each node in the crowd. By then most have found their hubs, and such a link is rarely needed.
	choicePause, pausePerNode = time.Second, 500 * time.Millisecond
	// A new neighbour is relied on for trialTime and pausePerNode for each node in the crowd, until routing has judged it.
	trialTime, longestTrial = 8 * time.Second, 40 * time.Second
	// soundDelivery is the least share of its frames that a sound link delivers. A full channel alone leaves more.
	soundDelivery = 0.25
	// The crowd is those heard within crowdTime, and is counted up to maxCrowd.
	crowdTime, maxCrowd = 2 * time.Minute, 256
)

// The flags in a badge's first byte, above the two bits of its rank.
const (
	rankMask = 0x03
	staysUp  = 0x04
	hubWorks = 0x08
)

// badge is what a node shows of itself to all in range. The zero value is a relay's that names no hub.
type badge struct {
	rank  Rank
	awake bool // it is no sleeper
	// hub is the tag of its hub, and settled is set while the link to that is sound.
	hub     uint32
	settled bool
}

func (b badge) append(dst []byte) []byte {
	flags := uint32(b.rank - Sensor)
	if b.awake {
		flags |= staysUp
	}
	if b.settled {
		flags |= hubWorks
	}
	return binary.BigEndian.AppendUint32(dst, flags<<24|b.hub)
}

// parseBadge reads the first badgeSize bytes.
func parseBadge(wire []byte) badge {
	return badge{Rank(wire[0]&rankMask) + Sensor, wire[0]&staysUp != 0, binary.BigEndian.Uint32(wire) & tagMask, wire[0]&hubWorks != 0}
}

// cutBadge returns the badge that a message starts with, or nil, and the rest, which is not empty unless the message is.
func cutBadge(message []byte) (*badge, []byte) {
	if len(message) <= 1+badgeSize || message[0] != dispatchBadge {
		return nil, message
	}
	return new(parseBadge(message[1:])), message[1+badgeSize:]
}

const tagMask = 1<<24 - 1

// tagOf returns the 24 bits that stand for an address in a badge.
func tagOf(address ieee802154.Address) uint32 {
	return crc32.ChecksumIEEE(binary.BigEndian.AppendUint64(nil, address.Value)) & tagMask
}

// standing orders the candidates for a hub in the same way on every node.
type standing struct {
	badge
	address ieee802154.Address
}

func (s standing) isAbove(other standing) bool {
	if s.rank == other.rank && s.awake != other.awake {
		return s.awake
	}
	return cmp.Or(cmp.Compare(s.rank, other.rank), cmp.Compare(s.address.Value, other.address.Value)) > 0
}

func (n *neighbour) standing() standing { return standing{n.badge, n.address} }

// crowd is the radios that this one has heard lately.
type crowd struct {
	heardAt map[ieee802154.Address]mono.Time
	sweptAt mono.Time
	// choseAt is when the radio last chose a neighbour, or else when it came up.
	choseAt mono.Time
	upAt    mono.Time
}

// countHeard adds a node to the crowd.
func (l *Link) countHeard(now mono.Time, address ieee802154.Address) {
	c := &l.crowd
	if c.heardAt == nil {
		c.heardAt = map[ieee802154.Address]mono.Time{}
	}
	if now.Sub(c.sweptAt) > crowdTime/4 {
		c.sweptAt = now
		maps.DeleteFunc(c.heardAt, func(_ ieee802154.Address, at mono.Time) bool { return now.Sub(at) > crowdTime })
	}
	if _, known := c.heardAt[address]; known || len(c.heardAt) < maxCrowd {
		c.heardAt[address] = now
	}
	l.everyone.air.Crowd = len(c.heardAt)
}

func (l *Link) crowdPause() time.Duration { return time.Duration(l.everyone.air.Crowd) * pausePerNode }

// isSound reports whether the link to the neighbour works both ways, and does not lose too many frames.
func (n *neighbour) isSound() bool { return n.air.TwoWay && n.air.Delivery >= soundDelivery }

// isReliedOn reports whether the link to the neighbour is sound, or is too new to tell. In a crowd it also is for a while
// after it was last sound, since a full channel would only get fuller if all looked for new links.
func (n *neighbour) isReliedOn(now mono.Time) bool {
	if n.isSound() {
		n.soundAt = now
	}
	pause := n.link.crowdPause()
	isOnTrial := now.Sub(n.metAt) < min(trialTime+pause, longestTrial)
	return n.badge != badge{} && (isOnTrial || n.soundAt > 0 && now.Sub(n.soundAt) <= pause)
}

// badge returns this node's own. A neighbour on trial is its hub only if no sound one stands above this node.
func (l *Link) badge(now mono.Time) badge {
	own := badge{rank: l.config.Rank, awake: !l.sleeps()}
	hub := standing{own, l.address}
	for _, sound := range []bool{true, false} {
		for _, n := range l.neighbours {
			if n.isSound() == sound && n.isReliedOn(now) && n.standing().isAbove(hub) {
				hub, own.settled = n.standing(), sound
			}
		}
		if hub.address != l.address {
			break
		}
	}
	own.hub = tagOf(hub.address)
	return own
}

// consider takes the badge of a node that has been heard. It returns that node if it is a neighbour or is now chosen as one, and otherwise nil.
func (l *Link) consider(now mono.Time, address ieee802154.Address, shown badge) *neighbour {
	n := l.find(address)
	if n == nil && (!l.config.Beacons || l.wants(now, standing{shown, address})) {
		n = l.meet(now, address, l.config.Beacons)
		l.crowd.choseAt = now
	}
	if n != nil {
		n.badge = shown
		n.air.Crowd = l.everyone.air.Crowd
	}
	return n
}

// wants reports whether to make a link with a stranger. A stranger that wants this node gets its link by sending to it.
func (l *Link) wants(now mono.Time, stranger standing) bool {
	if l.config.Rank > Sensor && stranger.rank > Sensor || stranger.rank == Gateway {
		return true
	}
	best := standing{badge{rank: l.config.Rank, awake: !l.sleeps()}, l.address}
	hubIsNear := stranger.hub == tagOf(l.address)
	var higher, fellows int
	for _, n := range l.neighbours {
		if !n.isReliedOn(now) {
			continue
		}
		if n.standing().isAbove(best) {
			best = n.standing()
		}
		if n.badge.rank > Sensor {
			higher++
		}
		if n.badge.hub == stranger.hub {
			fellows++
		}
		hubIsNear = hubIsNear || stranger.hub == tagOf(n.address)
	}
	isNeeded := stranger.isAbove(best) || !hubIsNear && fellows < crossings
	switch {
	case stranger.rank > Sensor && (higher < sensorLinks || stranger.isAbove(best)):
		return true
	case l.config.Rank > Sensor && !stranger.awake: // A sleeper seldom hears those that it would choose.
		return isNeeded || l.config.Rank == Gateway
	}
	return isNeeded && now.Sub(l.crowd.choseAt) >= choicePause+l.crowdPause()
}

// release ends the link between two sensors that both have a sound link to one other hub, and reports whether it has.
// The other does the same when it next hears this node's badge.
func (l *Link) release(now mono.Time, address ieee802154.Address) bool {
	n := l.find(address)
	if l.config.Rank != Sensor || n.badge.rank != Sensor || !n.badge.settled || n.face.Persistency != face.OnDemand {
		return false
	}
	if own := l.badge(now); !own.settled || own.hub != n.badge.hub {
		return false
	}
	l.faces.Close(now, n.face)
	return true
}
