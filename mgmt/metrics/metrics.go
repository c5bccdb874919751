// Package metrics gives a node's figures to Prometheus. Every label has a fixed set of
// values, and none names a wearer, a stream or a node. The package keeps no figures of its own: it
// reads them from api.Node at each scrape. Package web serves its handler at /metrics.
package metrics

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh"
)

// Handler asks the node for its figures at each request.
func Handler(node api.Node) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{node}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: "soma"}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

type collector struct{ node api.Node }

// Describe lists nothing, since some metrics come and go with the configuration.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx := context.Background()
	status, statusErr := c.node.Status(ctx)
	ranking, rankingErr := c.node.Ranking(ctx, api.CountRequest{})
	alarms, alarmsErr := c.node.Alarms(ctx, desk.Filter{})
	nodes, nodesErr := c.node.Members(ctx)
	if err := cmp.Or(statusErr, rankingErr, alarmsErr, nodesErr); err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	sink(out).forwarding(&status)
	sink(out).storage(&status, ranking)
	sink(out).alarms(alarms.Alarms)
	sink(out).members(nodes.Members)
	sink(out).needs(status.Needs)
	sink(out).broker(status.Broker)
}

type sink chan<- prometheus.Metric

// add sends one sample. Labels has each label's name followed by its value.
func (out sink) add(kind prometheus.ValueType, name, help string, value float64, labels ...string) {
	var names, values []string
	for i := 0; i < len(labels); i += 2 {
		names = append(names, labels[i])
		values = append(values, labels[i+1])
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc("soma_"+name, help, names, nil), kind, value, values...)
}

func (out sink) gauge(name, help string, value int, labels ...string) {
	out.add(prometheus.GaugeValue, name, help, float64(value), labels...)
}

func (out sink) counter(name, help string, value uint64, labels ...string) {
	out.add(prometheus.CounterValue, name+"_total", help, float64(value), labels...)
}

// one returns 1 for true and 0 for false.
func one(is bool) int {
	if is {
		return 1
	}
	return 0
}

func (out sink) forwarding(s *api.Status) {
	out.gauge("info", "The node's version and role.", 1, "version", s.Version, "role", s.Role)
	out.gauge("keys", "Whether the node has a key in force.", one(s.Keys != nil && s.Keys.KeyStatus == "active"))
	p := s.Packets
	for kind, counts := range map[string][2]uint64{"interest": {p.InInterests, p.OutInterests}, "data": {p.InData, p.OutData}, "nack": {p.InNacks, p.OutNacks}} {
		for i, direction := range []string{"in", "out"} {
			out.counter("packets", "Packets that the forwarder has handled.", counts[i], "kind", kind, "direction", direction)
		}
	}
	for reason, count := range s.Drops {
		out.counter("drops", "Packets and frames that went no further.", count, "reason", reason)
	}
	for outcome, count := range map[string]uint64{"satisfied": s.Satisfied, "unsatisfied": s.Unsatisfied} {
		out.counter("interests", "Pending Interests that have ended.", count, "outcome", outcome)
	}
	out.counter("last_known_answers", "Requests that were answered with a stale reading.", s.LastKnown)
	for state, count := range map[string]int{"up": s.Faces - len(s.FacesDown), "down": len(s.FacesDown)} {
		out.gauge("faces", "Faces, by the state of their link.", count, "state", state)
	}
	out.gauge("routes", "Routes in the RIB.", s.Routes)
	out.gauge("pit_bytes", "Memory of pending Interests.", s.PIT.Bytes)
	out.gauge("pit_limit_bytes", "The bound on that memory.", s.PIT.Limit)
	if s.Process != nil {
		out.gauge("goroutines", "Goroutines of the process.", s.Process.Goroutines)
		out.add(prometheus.GaugeValue, "heap_bytes", "Memory that the last collection found in use.", float64(s.Process.Heap))
	}
}

func (out sink) storage(s *api.Status, ranking api.Ranking) {
	store := s.Store
	out.gauge("store_packets", "Packets in the store.", store.Packets)
	out.gauge("store_bytes", "Memory of the store.", store.Bytes)
	for outcome, count := range map[string]uint64{"hit": store.Hits, "miss": store.Misses} {
		out.counter("store_lookups", "Lookups in the store.", count, "outcome", outcome)
	}
	out.counter("store_evictions", "Packets that the policy has evicted.", store.Evictions)
	for state, count := range map[string]int{"fresh": ranking.Fresh, "stale": ranking.Streams - ranking.Fresh} {
		out.gauge("streams", "Streams in the store, by the state of their newest reading.", count, "state", state)
	}
	out.gauge("disk_failing", "Whether writing the state fails at present.", one(s.Disk.Error != ""))
	out.add(prometheus.GaugeValue, "disk_bytes", "What the state folder takes of the disk.", float64(s.Disk.Bytes))
	out.add(prometheus.GaugeValue, "history_room_bytes", "How much more history fits before some is dropped.", float64(s.Disk.RoomBytes))
	out.add(prometheus.GaugeValue, "backlog_readings", "Readings here that no recording gateway is known to have.", float64(s.Disk.Backlog))
}

func (out sink) alarms(held []alarm.Report) {
	byState := map[string]int{}
	active, isCounted := map[alarm.Priority]int{}, map[string]bool{}
	var oldest float64
	for _, a := range held {
		byState[a.State]++
		if a.Active && !isCounted[a.Episode] {
			isCounted[a.Episode] = true
			active[a.Priority]++
		}
		if a.Event == "raised" && a.State != alarm.Acknowledged.String() {
			oldest = max(oldest, a.Age)
		}
	}
	for _, priority := range alarm.Priorities() {
		out.gauge("active_alarms", "Episodes that go on, acknowledged or not.", active[priority], "priority", priority.String())
	}
	for state := alarm.Held; state <= alarm.Acknowledged; state++ {
		out.gauge("alarms", "Alarms that the node holds.", byState[state.String()], "state", state.String())
	}
	out.add(prometheus.GaugeValue, "unacknowledged_alarm_age_seconds", "The age of the oldest raised alarm that nobody has acknowledged, or 0.", oldest)
}

func (out sink) members(all []members.Member) {
	byState := map[string]int{}
	var batteries []int
	for _, m := range all {
		byState[m.State]++
		if m.Battery != nil && m.State == members.Alive {
			batteries = append(batteries, *m.Battery)
		}
	}
	for _, state := range []string{members.Alive, members.Unreachable} {
		out.gauge("members", "Nodes that this one knows, with itself.", byState[state], "state", state)
	}
	if len(batteries) > 0 {
		out.add(prometheus.GaugeValue, "lowest_battery_ratio", "The lowest charge among the nodes within reach.", float64(slices.Min(batteries))/100)
	}
}

func (out sink) needs(promises []refresh.Promise) {
	for _, method := range []need.Method{need.AoI, need.Drift, need.ACOCA} {
		byState := map[string]int{"kept": 0, "missed": 0}
		for _, p := range promises {
			if p.Method == string(method) {
				byState[stateOf(p)]++
			}
		}
		for state, count := range byState {
			out.gauge("needs", "Streams with a need, by whether what is achieved reaches what was promised.", count, "method", string(method), "state", state)
		}
	}
}

func stateOf(p refresh.Promise) string {
	if p.Problem != "" || p.Promised != nil && p.Achieved != nil && *p.Achieved < *p.Promised {
		return "missed"
	}
	return "kept"
}

func (out sink) broker(b *api.Broker) {
	if b != nil {
		out.gauge("mqtt_connected", "Whether the broker is connected.", one(b.Connected))
		out.add(prometheus.GaugeValue, "mqtt_waiting", "Readings and alarms that the broker has yet to take.", float64(b.Waiting))
		out.add(prometheus.GaugeValue, "mqtt_too_large", "Waiting readings and alarms that exceed the size which the broker accepts.", float64(b.TooLarge))
		out.counter("mqtt_published", "Readings and alarms that the broker has taken.", b.Published)
		out.counter("mqtt_expired", "Readings that passed the retention before the broker took them.", b.Expired)
	}
}
