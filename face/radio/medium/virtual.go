package medium

import "github.com/soma-ndn/soma/ndn/mono/agenda"

// Virtual is a Medium in virtual time, which an agenda wakes.
type Virtual struct {
	*Medium
	Agenda *agenda.Agenda
	timer  agenda.Timer
}

// arm sets the timer for the medium's next event.
func (v *Virtual) arm() {
	v.timer.Set(v.Agenda, v.NextWake(), func() {
		v.Wake(v.Agenda.Now())
		v.arm()
	})
}

// Antenna is a station's radio.Device on a Virtual medium.
type Antenna struct {
	Medium  *Virtual
	Station *Station
}

// Transmit queues a frame for the air.
func (a *Antenna) Transmit(frame []byte) {
	a.Medium.Transmit(a.Medium.Agenda.Now(), a.Station, frame)
	a.Medium.arm()
}

// Listen turns the station's receiver on or off.
func (a *Antenna) Listen(on bool) { a.Station.Listen(a.Medium.Agenda.Now(), on) }
