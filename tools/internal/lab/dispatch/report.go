package dispatch

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/tools/internal/each"
)

// Report is what has happened on all channels.
type Report struct {
	Seed uint64 `json:"seed"`
	Counts
	Stations []Station `json:"stations"`
	Drops    Drops     `json:"dropped_datagrams"`
}

// Station adds up the counts of all the stations that have had one name.
type Station struct {
	Name string `json:"name"`
	Counts
}

// Counts are medium.Counters, as they are reported.
type Counts struct {
	Frames     uint64  `json:"frames"`
	Acks       uint64  `json:"acks"`
	AirTime    float64 `json:"air_time_s"`
	Busy       uint64  `json:"channel_busy"`
	Overflow   uint64  `json:"queue_full"`
	Repeated   uint64  `json:"repeated"`
	Stray      uint64  `json:"stray_acks"`
	Received   uint64  `json:"received"`
	Collisions uint64  `json:"collisions"`
	Faded      uint64  `json:"faded"`
	Lost       uint64  `json:"lost"`
}

// Drops count the datagrams that reached no channel, or could not be sent.
type Drops struct {
	Unreadable uint64 `json:"unreadable"`
	// NoStation counts those that came when there was no room for their sender, or before its hello.
	NoStation   uint64 `json:"no_station"`
	SocketError uint64 `json:"socket_error"`
}

func countsOf(c medium.Counters) Counts {
	return Counts{c.Frames, c.Acks, c.AirTime.Seconds(), c.Busy, c.Overflow, c.Repeated, c.Stray, c.Received, c.Collisions, c.Faded, c.Lost}
}

// Report returns the counts. Call it only after Serve has returned.
func (d *Dispatcher) Report() Report {
	var total medium.Counters
	for _, m := range d.channels {
		total.Add(m.Counters())
	}
	byName := maps.Clone(d.departed)
	for name, p := range d.holders {
		sum := byName[name]
		sum.Add(p.station.Counters)
		byName[name] = sum
	}
	stations := each.Map(slices.Sorted(maps.Keys(byName)), func(name string) Station { return Station{name, countsOf(byName[name])} })
	return Report{Seed: d.seed, Counts: countsOf(total), Stations: stations, Drops: d.drops}
}
