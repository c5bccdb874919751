package journal

import (
	"fmt"
	"hash/crc32"

	"github.com/soma-ndn/soma/ndn/mono"
)

// timeline joins the monotonic clocks of successive boots end to end, so that a saved instant
// has a meaning after a reboot. It leaves out the time for which the machine was off, so an age
// that spans a reboot is a lower bound. The wall clock is not used to fill that gap, because it
// may have been wrong before the reboot or after it.
type timeline struct {
	Boot   string    `cbor:"1,keyasint"`
	Serial uint32    `cbor:"2,keyasint"` // Serial tells the boots apart.
	Offset mono.Time `cbor:"3,keyasint"` // Adding Offset to this boot's clock gives the timeline's time.
	// Reached is the timeline's time at the last write.
	Reached mono.Time `cbor:"4,keyasint"`
}

// begin continues the timeline from its last write, unless the machine is known not to have rebooted.
// The serial is not a count, since a count that never reached the disk would be used again.
func (t *timeline) begin(now mono.Time, boot string) {
	if boot == "" || boot != t.Boot || now+t.Offset < t.Reached {
		serial := crc32.ChecksumIEEE(fmt.Append(nil, boot, t.Serial, t.Reached, now))
		*t = timeline{Boot: boot, Serial: serial, Offset: t.Reached, Reached: t.Reached}
	}
}

// Stamp is the saved form of an instant: a boot's serial number, and a time on the timeline.
type Stamp struct {
	_    struct{} `cbor:",toarray"`
	Boot uint32
	At   mono.Time
}

// Stamp converts an instant for saving.
func (j *Journal) Stamp(at mono.Time) Stamp {
	return Stamp{Boot: j.timeline.Serial, At: at + j.timeline.Offset}
}

// Instant converts a saved instant to this boot's clock. If the machine has rebooted since it
// was saved, the true instant is earlier than the result by an unknown time.
func (j *Journal) Instant(s Stamp) (at mono.Time, rebooted bool) {
	at = s.At - j.timeline.Offset
	if s.Boot == j.timeline.Serial {
		return at, false
	}
	// A file of history may have been written after the timeline last was, but not after this boot began.
	return min(at, 0), true
}
