package node

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// A request is written after traceLag, by when a fetch has shown what its stream costs.
	traceLag = 2 * time.Second
	// These bound the requests that wait for that, and the file.
	maxTraceWaiting = 8 << 20 // bytes
	maxTraceFile    = 1 << 30
	requestOverhead = 32
	traceHeader     = "time_s,name,freshness_s,delay_s,interference\n"
)

// tracer writes a node's requests, in the form that soma sim trace reads.
type tracer struct {
	node  *Node
	file  *os.File
	began time.Time

	// These are used with the node's lock held.
	waiting     []tracedRequest
	bytes, lost int
}

type tracedRequest struct {
	at     mono.Time
	stream ndn.Name
}

// checkTrace fails if a trace cannot be added to the file at a path, because that holds something else.
func checkTrace(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("trace: %w", err)
	}
	defer file.Close()
	start := make([]byte, len(traceHeader))
	if size, _ := file.ReadAt(start, 0); size > 0 && string(start) != traceHeader {
		return fmt.Errorf("trace: %s exists, and is not a trace", path)
	}
	return nil
}

// startTrace adds to a trace that exists, so that a restart loses nothing. Its times are Unix times for that reason.
func (n *Node) startTrace() error {
	if n.config.Trace == "" {
		return nil
	}
	if err := checkTrace(n.config.Trace); err != nil {
		return err
	}
	file, err := os.OpenFile(n.config.Trace, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return fmt.Errorf("trace: %w", err)
	}
	if size, _ := file.ReadAt(make([]byte, 1), 0); size == 0 {
		if _, err := file.WriteString(traceHeader); err != nil {
			_ = file.Close()
			return fmt.Errorf("trace: %w", err)
		}
	}
	t := &tracer{node: n, file: file}
	n.withLock(func(now mono.Time) {
		t.began, n.lock.core.Forwarder.Store().OnRequest = time.Now().Add(-time.Duration(now)), t.note
	})
	n.running.Go(t.run)
	return nil
}

func (t *tracer) note(now mono.Time, stream ndn.Name) {
	if t.bytes > maxTraceWaiting {
		t.lost++
		return
	}
	t.waiting, t.bytes = append(t.waiting, tracedRequest{now, stream.Clone()}), t.bytes+len(stream)+requestOverhead
}

func (t *tracer) run() {
	defer t.file.Close()
	for lag := traceLag; lag > 0; {
		select {
		case <-time.After(traceLag / 2):
		case <-t.node.life.Done():
			lag = 0
		}
		err := csv.NewWriter(t.file).WriteAll(t.take(lag))
		if size, _ := t.file.Seek(0, io.SeekCurrent); err == nil && size > maxTraceFile {
			err = fmt.Errorf("it has reached %d GiB", maxTraceFile>>30)
		}
		if err != nil {
			t.node.host.Log.Error("the trace ends here", "error", err)
			t.node.withLock(func(mono.Time) { t.node.lock.core.Forwarder.Store().OnRequest, t.waiting = nil, nil })
			return
		}
	}
}

// take returns the rows of the requests that have waited that long. Only the lookups hold up the node.
func (t *tracer) take(lag time.Duration) (rows [][]string) {
	var due []tracedRequest
	var costs [][3]float64
	var lost int
	t.node.withLock(func(now mono.Time) {
		for all := t.waiting; len(t.waiting) > 0 && now.Sub(t.waiting[0].at) >= lag; t.waiting = t.waiting[1:] {
			f := t.node.lock.core.Forwarder.Store().Fetching(t.waiting[0].stream)
			due, costs = all[:len(due)+1], append(costs, [...]float64{f.Validity.Seconds(), f.Delay.Seconds(), f.Interference})
			t.bytes -= len(t.waiting[0].stream) + requestOverhead
		}
		lost, t.lost = t.lost, 0
	})
	if lost > 0 {
		t.node.host.Log.Warn("requests came too fast for the trace, and are left out of it", "count", lost)
	}
	for i, r := range due {
		row := []string{strconv.FormatFloat(float64(t.began.Add(time.Duration(r.at)).UnixMicro())/1e6, 'f', 6, 64), r.stream.String()}
		for _, cost := range costs[i] {
			row = append(row, strconv.FormatFloat(cost, 'g', 6, 64))
		}
		rows = append(rows, row)
	}
	return rows
}
