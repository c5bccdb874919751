package test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

var handoverTime = flag.Duration("handover", time.Minute, "how long the wearers of BenchmarkCluster are measured")

const (
	clusterWards, bedsEach = 10, 100
	// admissionTime is that over which the wearers start, so that they are not in step.
	admissionTime = 5 * time.Second
)

// handoverSignals are measured once a second.
var handoverSignals = []string{"hr", "spo2", "temp"}

// handoverValue is the value of a bed's signal in a row. Each bed's SpO2 dips once, and the dips are spread over the run.
func handoverValue(signal string, bed, row, rows int) float64 {
	dip := 1 + bed*(rows-4)/bedsEach
	switch {
	case signal == "hr":
		return float64(60 + (bed+row)%40)
	case signal == "temp":
		return float64(360+(bed+row)%15) / 10
	case row == dip:
		return 80
	default:
		return 97
	}
}

// handoverTable writes a bed's recording, which each ward uses.
func handoverTable(b *testing.B, bed, rows int) string {
	table := "time (s),hr (bpm),spo2 (%),temp (C)\n"
	for row := range rows {
		table += fmt.Sprint(row)
		for _, signal := range handoverSignals {
			table += fmt.Sprint(",", handoverValue(signal, bed, row, rows))
		}
		table += "\n"
	}
	return writeFile(b, "vitals.csv", table)
}

// prepareWearer returns what starts a wearer's shim. That runs in this process, on a gateway's socket, until the benchmark ends.
func prepareWearer(b *testing.B, gateway *daemon, prefix, table string) (start func()) {
	src, err := source.Open(table, source.Options{})
	testkit.Check(b, err)
	rule, err := alarm.ParseRule("spo2 < 90")
	testkit.Check(b, err)
	config := shim.Config{Prefix: ndn.MustName(prefix), Client: client.Options{Transport: gateway.socket}, Log: slog.New(slog.DiscardHandler)}
	config.Rules = append(config.Rules, rule)
	var running sync.WaitGroup
	b.Cleanup(running.Wait)
	run := func() {
		defer src.Close()
		err := shim.Run(b.Context(), src, config)
		if err != nil && context.Cause(b.Context()) == nil {
			b.Error(err)
		}
	}
	return func() { running.Go(run) }
}

// tally holds what the stream has against what the wearers have measured.
type tally struct {
	b    *testing.B
	rows int
	// readings has each one's topic and seq, and dips each wearer's topic and event. Alarms has every alarm's name.
	readings, dips, alarms map[string]bool
	repeats                int
	// The delays are from a reading's or an alarm's own time to the stream's. It is calm while all wearers and servers run.
	calmFrom, killedAt              time.Time
	calmDelays, delays, alarmDelays []time.Duration
}

func (t *tally) add(m handedOver) {
	delay := m.storedAt.Sub(m.Time)
	if strings.Contains(m.topic, ".alarms.") {
		if !t.alarms[m.Name] && m.Fault == "" {
			t.dips[m.topic+" "+m.Event] = true
			t.alarmDelays = append(t.alarmDelays, delay)
		}
		t.alarms[m.Name] = true
		return
	}
	key := fmt.Sprint(m.topic, " ", m.Seq)
	if t.readings[key] {
		t.repeats++
		return
	}
	var ward, bed int
	var signal string
	_, err := fmt.Sscanf(m.topic, "soma.readings.ward%d.bed%d.%s", &ward, &bed, &signal)
	testkit.Check(t.b, err)
	testkit.Equal(t.b, m.Value, handoverValue(signal, bed, m.Seq, t.rows))
	t.readings[key] = true
	t.delays = append(t.delays, delay)
	if m.storedAt.After(t.calmFrom) && m.storedAt.Before(t.killedAt) {
		t.calmDelays = append(t.calmDelays, delay)
	}
}

func (t *tally) reportDelays(what string, delays []time.Duration) {
	slices.Sort(delays)
	t.b.ReportMetric(delays[len(delays)/2].Seconds(), "s-median-"+what)
	t.b.ReportMetric(delays[len(delays)-1].Seconds(), "s-worst-"+what)
}

func cpuOf(processes []*process) (total float64) {
	for _, p := range processes {
		cpu, _ := p.spent()
		total += cpu
	}
	return total
}

// BenchmarkCluster has ten gateways hand 1,000 wearers over to three NATS servers, and kills the stream's leader in
// mid-run. It fails unless the stream then has every reading, with its right value, and every alarm.
func BenchmarkCluster(b *testing.B) {
	c := startCluster(b)
	b.Log(finish(b, exec.Command("nats-server", "--version")).ok(b))
	rows := int(handoverTime.Seconds())
	var gateways []*daemon
	var gatewayProcesses, serverProcesses []*process
	for ward := range clusterWards {
		gateway := runNode(b, "--name", fmt.Sprint("/desk", ward), "--role", "gateway", "--state", b.TempDir(), "--mqtt", c.urls(ward))
		patiently(b, gateway.log.String, func() bool { return gateway.status().Broker.Connected })
		gateways = append(gateways, gateway)
		gatewayProcesses = append(gatewayProcesses, gateway.process)
	}
	for _, s := range c.servers {
		serverProcesses = append(serverProcesses, s.process)
	}

	var starts []func()
	for bed := range bedsEach {
		table := handoverTable(b, bed, rows)
		for ward, gateway := range gateways {
			starts = append(starts, prepareWearer(b, gateway, fmt.Sprintf("/ward%d/bed%d", ward, bed), table))
		}
	}
	began := time.Now()
	for i, start := range starts {
		time.Sleep(time.Until(began.Add(admissionTime * time.Duration(i) / time.Duration(len(starts)))))
		start()
	}
	t := &tally{b: b, rows: rows, calmFrom: time.Now(), readings: map[string]bool{}, dips: map[string]bool{}, alarms: map[string]bool{}}
	gatewaysBefore, serversBefore, ownBefore := cpuOf(gatewayProcesses), cpuOf(serverProcesses), testkit.CPUTime()
	time.Sleep(time.Until(began.Add(*handoverTime / 2)))
	doomed := c.servers[c.leader()]
	gatewaysCPU, serversCPU := cpuOf(gatewayProcesses)-gatewaysBefore, cpuOf(serverProcesses)-serversBefore
	ownCPU := testkit.CPUTime() - ownBefore
	t.killedAt = time.Now()
	doomed.stop(syscall.SIGKILL)
	time.Sleep(time.Until(t.calmFrom.Add(*handoverTime)))

	wantReadings, wantDips := clusterWards*bedsEach*len(handoverSignals)*rows, 2*clusterWards*bedsEach
	var listed []alarm.Report
	for _, gateway := range gateways {
		patiently(b, gateway.log.String, func() bool { return gateway.status().Broker.Waiting == 0 })
		listed = append(listed, gateway.alarms()...)
	}
	stored := c.info().State
	lacks := func(a alarm.Report) bool { return !t.alarms[a.Name.String()] }
	patiently(b, func() string {
		return fmt.Sprintf("the stream has %d of %d readings, and %d of %d alarms of rules", len(t.readings), wantReadings, len(t.dips), wantDips)
	}, func() bool {
		c.read(t.add)
		return len(t.readings) == wantReadings && len(t.dips) == wantDips && !slices.ContainsFunc(listed, lacks)
	})

	connections := 0
	for _, gateway := range gateways {
		connections += strings.Count(gateway.log.String(), "publishing to the MQTT broker")
	}
	b.ReportMetric(float64(connections-len(gateways)), "reconnections")
	calm := float64(len(t.calmDelays))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(t.readings)), "readings")
	b.ReportMetric(float64(len(t.alarms)), "alarms")
	b.ReportMetric(float64(t.repeats), "repeats")
	b.ReportMetric(calm/t.killedAt.Sub(t.calmFrom).Seconds(), "readings/s-before-the-kill")
	b.ReportMetric(1e6*gatewaysCPU/calm, "gateway-CPU-µs/reading")
	b.ReportMetric(1e6*serversCPU/calm, "cluster-CPU-µs/reading")
	b.ReportMetric(1e6*ownCPU.Seconds()/calm, "wearers-CPU-µs/reading")
	b.ReportMetric(gateways[0].mebibytes("VmHWM"), "gateway-peak-MiB")
	b.ReportMetric(float64(stored.Bytes)/float64(stored.Msgs), "stored-bytes/message")
	t.reportDelays("before-the-kill", t.calmDelays)
	t.reportDelays("reading", t.delays)
	t.reportDelays("alarm", t.alarmDelays)
}
