package mgmt_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
)

func TestTheLastRowOfTheRankingIsTheFirstToGo(t *testing.T) {
	r := newRig(t, func(c *config.Config) { c.Capacity = &cs.Capacity{Amount: 12} })
	store := r.Forwarder.Store()
	// The streams take turns against the order of their names, and the oldest readings cost the most to fetch.
	put := func(number int) {
		r.wait(time.Second)
		d := ndn.Data{Name: ndn.MustName(fmt.Sprintf("/Bed%d/hr/v=1/seq=%d", 2-number%3, number/3))}
		testkit.Check(t, d.Parse(d.Append(nil)))
		store.Insert(r.now, store.Key(d.Name), &d, cs.Arrival{Origin: ndn.Origin{Born: r.now}, Delay: time.Duration(3-number%3) * time.Second})
	}
	rank := func(containing string) (ranking api.Ranking) {
		r.Manage(r.now, func(m *mgmt.Manager) {
			ranking = m.Ranking(r.now, api.CountRequest{Count: 100, Containing: containing})
		})
		return ranking
	}
	for number := range 12 {
		put(number)
	}
	for number := 12; number < 20; number++ {
		entries := rank("").Entries
		last := entries[len(entries)-1]
		testkit.Equal(t, last.VoI.Tier, "superseded")
		put(number)
		for e := range store.All(last.Name, nil) {
			t.Errorf("%s was in the last row, and has not gone", e.Name())
		}
	}
	testkit.Equal(t, rank("bed1/h").Streams, 1)
}
