package sim

import "github.com/soma-ndn/soma/tools/internal/lab/report"

// spent is what the host's radio has cost since the world began, over all its runs.
func (h *host) spent() report.Radio {
	total := h.earlier
	if h.core != nil && h.link != nil {
		air := h.link.Total(h.world.Now())
		total.Frames += air.Frames
		total.Sending += air.Time
		total.Listening += air.Listening
		total.Asleep += air.Asleep
		total.Energy += air.Energy / 1e9
	}
	return total
}

// radiosSince returns what each node's radio has cost since the given totals, which has one for each node.
func (w *world) radiosSince(before []report.Radio) (since []report.Radio) {
	for i, h := range w.ordered {
		r, old := h.spent(), before[i]
		since = append(since, report.Radio{
			Frames: r.Frames - old.Frames, Energy: r.Energy - old.Energy,
			Sending: r.Sending - old.Sending, Listening: r.Listening - old.Listening, Asleep: r.Asleep - old.Asleep,
		})
	}
	return since
}
