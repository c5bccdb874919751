package sim

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
)

// carried is the host's traffic since the world began, over all its runs.
func (h *host) carried() report.Traffic {
	total := h.traffic
	if h.core != nil {
		total.Interests += h.core.Forwarder.Counters().In[ndn.KindInterest]
	}
	return total
}

// trafficSince returns each node's traffic since the given totals, which has one for each node.
func (w *world) trafficSince(before []report.Traffic) (since []report.Traffic) {
	for i, h := range w.ordered {
		t, old := h.carried(), before[i]
		since = append(since, report.Traffic{Interests: t.Interests - old.Interests, Frames: t.Frames - old.Frames, Bytes: t.Bytes - old.Bytes})
	}
	return since
}
