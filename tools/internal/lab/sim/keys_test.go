package sim

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
)

// everyKindOfLink has a radio, a shared Ethernet and a pair of peers between the sensor and the gateway.
const everyKindOfLink = `keys: true
duration: 30s
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr}]}
  hub:
  r: relay
  g: gateway
switches: lan
links: {s hub: radio, hub lan: ethernet, r lan: ethernet, r g: udp}
`

func TestWithKeysEveryLinkIsEncryptedAndARestartKeepsItsKey(t *testing.T) {
	w := newWorld(load(t, everyKindOfLink+`timeline: [{at: 2s, kill: s hub}, {at: 4s, start: s hub}]
expectations: [{from: 25s, fresh: 100%}]`))
	defer w.each((*host).kill)
	testkit.Check(t, w.startUp(t.Context()))
	sealed := map[string]bool{}
	w.After(29*time.Second, func() {
		w.each(func(h *host) {
			for _, f := range h.core.Faces.All() {
				testkit.Equal(t, f.Sealed(), !f.Local)
				if peer := f.Peer(); peer != nil {
					testkit.Equal(t, peer.ID, w.hosts[peer.Holder.String()[1:]].key.ID)
					sealed[h.Name+peer.Holder.String()] = true
				}
			}
		})
	})
	w.play(t.Context(), func(time.Duration) {})
	testkit.Equal(t, report.Summarise(&w.record).Failures, []string{})
	testkit.Equal(t, sealed, map[string]bool{"s/hub": true, "hub/s": true, "hub/r": true, "r/hub": true, "r/g": true, "g/r": true})
}

func TestWithKeysAReadingThatAStrangerHasSignedIsRefused(t *testing.T) {
	w := newWorld(load(t, everyKindOfLink+"expectations: [{from: 5s, fresh: 0%}]"))
	defer w.each((*host).kill)
	testkit.Check(t, w.startUp(t.Context()))
	h := w.hosts["s"]
	h.sensors[0].streams[0].Signer = trusttest.New(1).Key("/s", "sensor")
	counters := h.core.Forwarder.Counters()
	w.play(t.Context(), func(time.Duration) {})
	testkit.Equal(t, report.Summarise(&w.record).Failures, []string{})
	testkit.Equal(t, counters.Drops[fw.DropUnverified] >= 29, true)
}
