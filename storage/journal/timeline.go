package journal

import "github.com/soma-ndn/soma/ndn/mono"

// timeline joins the clocks of successive boots end to end. It leaves out the time
// for which the machine was off, so across a reboot it gives lower bounds. The wall
// clock plays no part, since nothing says that it was right both times.
type timeline struct {
	Boot   string    `cbor:"1,keyasint"`
	Serial uint32    `cbor:"2,keyasint"` // counts boots
	Offset mono.Time `cbor:"3,keyasint"` // from this boot's clock to the timeline
	// Reached is the timeline's time at the last write.
	Reached mono.Time `cbor:"4,keyasint"`
}

func (t *timeline) begin(now mono.Time, boot string) {
	if boot == "" || boot != t.Boot || now+t.Offset < t.Reached {
		*t = timeline{Boot: boot, Serial: t.Serial + 1, Offset: t.Reached, Reached: t.Reached}
	}
}

// Stamp is an instant as it is stored.
type Stamp struct {
	_    struct{} `cbor:",toarray"`
	Boot uint32
	At   mono.Time
}

// Stamp converts an instant for storing.
func (j *Journal) Stamp(at mono.Time) Stamp {
	return Stamp{Boot: j.timeline.Serial, At: at + j.timeline.Offset}
}

// Instant converts a stored instant back. If the machine has rebooted since, the
// true one is earlier, by a time that is not known.
func (j *Journal) Instant(s Stamp) (at mono.Time, rebooted bool) {
	return s.At - j.timeline.Offset, s.Boot != j.timeline.Serial
}
