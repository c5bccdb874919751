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

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// traceLag is how long a request waits to be written. By then its fetch has shown what the stream costs.
	traceLag = 2 * time.Second
	// maxTraceWaiting bounds the bytes of the waiting requests, with requestOverhead counted for each.
	maxTraceWaiting = 8 << 20
	requestOverhead = 32
	// maxTraceFile is the size in bytes at which a trace ends.
	maxTraceFile = 1 << 30
	traceHeader  = "time_s,name,freshness_s,delay_s,interference\n"
)

// tracer writes a node's requests, in the form that soma sim trace reads.
type tracer struct {
	node  *Node
	file  *os.File
	began time.Time // the time of day at which the node's clock read zero

	// These are used with the node's lock held.
	store   *cs.Store
	waiting []tracedRequest
	bytes   int // the size of waiting
	lost    int // the requests that found no room since the last write
}

type tracedRequest struct {
	at     mono.Time
	stream ndn.Name
	// costs has the last three columns of the row. They are filled in when the request comes due.
	costs [3]float64
}

// checkTrace fails if the file at a path cannot be written, or holds something other than a trace.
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

// startTrace starts writing the trace, if one is configured. It appends to an existing trace, so that a
// restart loses nothing. The rows have Unix times, which stay in order across restarts.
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
	t := &tracer{node: n, file: file, store: n.lock.core.Forwarder.Store()}
	n.withLock(func(now mono.Time) {
		t.began = time.Now().Add(-time.Duration(now))
		t.store.OnRequest = t.note
	})
	n.running.Go(t.run)
	return nil
}

func (t *tracer) note(now mono.Time, stream ndn.Name) {
	if t.bytes > maxTraceWaiting {
		t.lost++
		return
	}
	t.waiting = append(t.waiting, tracedRequest{at: now, stream: stream.Clone()})
	t.bytes += len(stream) + requestOverhead
}

// run writes the requests as they come due, and all that remain when the node closes.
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
			t.node.withLock(func(mono.Time) {
				t.store.OnRequest = nil
				t.waiting = nil
			})
			return
		}
	}
}

// take removes the requests that have waited for lag, and returns their rows. It holds the node's
// lock only to look up the costs, and formats the rows afterwards.
func (t *tracer) take(lag time.Duration) (rows [][]string) {
	var due []tracedRequest
	t.node.withLock(func(now mono.Time) {
		for len(t.waiting) > 0 && now.Sub(t.waiting[0].at) >= lag {
			r := t.waiting[0]
			t.waiting = t.waiting[1:]
			t.bytes -= len(r.stream) + requestOverhead
			f := t.store.Fetching(r.stream)
			r.costs = [...]float64{f.Validity.Seconds(), f.Delay.Seconds(), f.Interference}
			due = append(due, r)
		}
		if t.lost > 0 {
			t.node.host.Log.Warn("requests came too fast for the trace, and are left out of it", "count", t.lost)
			t.lost = 0
		}
	})
	for _, r := range due {
		unixSeconds := float64(t.began.Add(time.Duration(r.at)).UnixMicro()) / 1e6
		row := []string{strconv.FormatFloat(unixSeconds, 'f', 6, 64), r.stream.String()}
		for _, cost := range r.costs {
			row = append(row, strconv.FormatFloat(cost, 'g', 6, 64))
		}
		rows = append(rows, row)
	}
	return rows
}
