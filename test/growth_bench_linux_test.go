package test

import (
	"flag"
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

var growthTime = flag.Duration("growth", time.Minute, "how long BenchmarkGrowth lets each ward settle, and then how long it measures")

// freshAge is the oldest that a stream's newest reading may be, at 1 Hz, to count as fresh.
const freshAge = 1500 * time.Millisecond

// BenchmarkGrowth measures wards of gossiping nodes. One is the gateway, and each of the others has a stream at 1 Hz.
func BenchmarkGrowth(b *testing.B) {
	for _, size := range []int{12, 25, 50, 100, 200, 250} {
		b.Run(fmt.Sprint("nodes=", size), func(b *testing.B) { measureGrowth(newWard(b, false), size) })
	}
	for _, size := range []int{50, 100} {
		b.Run(fmt.Sprint("keyed=", size), func(b *testing.B) { measureGrowth(newWard(b, true), size) })
	}
}

func measureGrowth(w *ward, size int) {
	gateway := w.fill(size)
	hubs := w.nodes[1:]
	w.publish(hubs)
	time.Sleep(*growthTime)
	w.ReportMetric(0, "ns/op")
	w.ReportMetric(w.cpu(), "CPU-s-to-start")

	hubTraffic, gatewayTraffic := meterTraffic(hubs), meterTraffic(w.nodes[:1])
	began, cpu, sent := time.Now(), w.cpu(), ipBytes(w.B)
	gatewayCPU, _ := gateway.spent()
	var fresh, looks int
	for ; time.Since(began) < *growthTime; looks++ {
		time.Sleep(2300 * time.Millisecond)
		fresh += gateway.freshStreams()
	}
	seconds := time.Since(began).Seconds()
	w.ReportMetric(100*(w.cpu()-cpu)/seconds, "%-of-a-core")
	gatewayCPUAfter, _ := gateway.spent()
	w.ReportMetric(100*(gatewayCPUAfter-gatewayCPU)/seconds, "%-of-a-core-gateway")
	w.ReportMetric((ipBytes(w.B)-sent)/seconds/float64(size), "IP-B/s/node")
	w.ReportMetric(100*float64(fresh)/float64(looks*len(hubs)), "%-fresh")
	hubTraffic.report(w.B, "hub")
	gatewayTraffic.report(w.B, "gateway")
	w.ReportMetric(hubs[len(hubs)/2].mebibytes("RssAnon"), "MiB-hub")
	w.ReportMetric(gateway.mebibytes("RssAnon"), "MiB-gateway")

	var delays []time.Duration
	for i := range 5 {
		delays = append(delays, timeAlarm(hubs[i*len(hubs)/5], gateway))
	}
	slices.Sort(delays)
	w.ReportMetric(delays[len(delays)/2].Seconds()*1000, "ms-alarm-median")
	w.ReportMetric(slices.Max(delays).Seconds()*1000, "ms-alarm-worst")
}

// trafficMeter has what some nodes' faces had carried at an instant.
type trafficMeter struct {
	nodes            []*wardNode
	at               time.Time
	interests, bytes float64
}

func meterTraffic(nodes []*wardNode) trafficMeter {
	m := trafficMeter{nodes: nodes, at: time.Now()}
	for _, n := range nodes {
		interests, bytes := n.traffic()
		m.interests += interests
		m.bytes += bytes
	}
	return m
}

// report gives the mean rates of a node since the meter was read.
func (m trafficMeter) report(b *testing.B, kind string) {
	after := meterTraffic(m.nodes)
	nodeSeconds := after.at.Sub(m.at).Seconds() * float64(len(m.nodes))
	b.ReportMetric((after.interests-m.interests)/nodeSeconds, "Interests/s-"+kind)
	b.ReportMetric((after.bytes-m.bytes)/nodeSeconds, "B/s-"+kind)
}

// freshStreams counts the ward's streams of which the node has a fresh reading. It makes the node fetch nothing.
func (n *wardNode) freshStreams() (fresh int) {
	for request := (nodecall.ListRequest{Prefix: ndn.MustName("/ward")}); ; {
		page, err := client.Call[nodecall.Page](n.t.Context(), n.asker, nodecall.VerbList, request)
		if err != nil {
			return fresh // A node that is too busy to answer has nothing fresh to show.
		}
		for _, packet := range page.Packets {
			if page.At.Sub(packet.Born) <= freshAge {
				fresh++
			}
		}
		if len(page.Next) == 0 {
			return fresh
		}
		request.After = page.Next
	}
}

// timeAlarm attaches an oximeter to a hub, and times it from a low sample until the gateway lists the alarm.
func timeAlarm(hub, gateway *wardNode) time.Duration {
	listed := func() int {
		list, _ := client.Call[nodecall.Alarms](gateway.t.Context(), gateway.asker, nodecall.VerbAlarms, struct{}{})
		return len(slices.DeleteFunc(list.Alarms, func(a alarm.Report) bool { return a.Wearer.String() != hub.name+"/finger" || a.Fault != "" }))
	}
	probe := hub.oximeter(hub.name+"/finger", hub.keysFlag())
	time.Sleep(2 * time.Second)
	sampled := time.Now()
	probe.read(80, 1)
	testkit.Eventually(hub.t, "the gateway lists the alarm", func() bool { return listed() > 0 })
	return time.Since(sampled)
}

// BenchmarkJoin has 25 idle nodes join 25 others, until every node has every route. They either start just
// then, or are a group of their own until one more node joins both groups.
func BenchmarkJoin(b *testing.B) {
	const group = 25
	startGroups := func(w *ward, roles ...string) (seeds []*wardNode) {
		for _, role := range roles {
			seed := w.add(role)
			w.grow(group-1, seed)
			seeds = append(seeds, seed)
		}
		w.awaitRoutes(w.nodes, group)
		time.Sleep(20 * time.Second)
		return seeds
	}
	b.Run("starting", func(b *testing.B) {
		w := newWard(b, false)
		seeds := startGroups(w, "gateway")
		w.measureChange("join", func() { w.grow(group, seeds[0]) })
	})
	b.Run("merging", func(b *testing.B) {
		w := newWard(b, false)
		seeds := startGroups(w, "gateway", "cognitive")
		w.measureChange("join", func() { w.add("cognitive", seeds...) })
	})
}

// BenchmarkChange measures what single changes cost an idle ward of 250 gossiping nodes.
func BenchmarkChange(b *testing.B) {
	w := newWard(b, false)
	gateway := w.fill(250)
	time.Sleep(time.Minute)
	w.measureChange("nothing", func() {})
	w.measureChange("stream", func() {
		hub := w.nodes[1]
		hub.oximeterAt(97, hub.name+"/finger")
	})
	w.measureChange("join", func() { w.add("cognitive", gateway) })
	for _, victim := range []struct {
		change string
		index  int
	}{{"death", 100}, {"gateway-death", 0}} {
		w.measureChange(victim.change, func() {
			w.nodes[victim.index].stop(syscall.SIGKILL)
			w.nodes = slices.Delete(w.nodes, victim.index, victim.index+1)
		})
	}
}

// changeTime is how long the CPU is counted from the start of a change, unless the change takes longer.
const changeTime = 30 * time.Second

// measureChange reports how long it takes from a change until every node has the right routes, and the CPU time
// of the nodes that outlive it.
func (w *ward) measureChange(name string, change func()) {
	before := map[*wardNode]float64{}
	for _, n := range w.nodes {
		before[n], _ = n.spent()
	}
	began := time.Now()
	change()
	w.awaitRoutes(w.nodes, len(w.nodes))
	w.ReportMetric(0, "ns/op")
	w.ReportMetric(time.Since(began).Seconds(), "s-"+name)
	time.Sleep(changeTime - time.Since(began))
	cpu := w.cpu()
	for _, n := range w.nodes {
		cpu -= before[n]
	}
	w.ReportMetric(cpu, "CPU-s-"+name)
}
