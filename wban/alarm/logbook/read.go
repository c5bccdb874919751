package logbook

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
)

// clockSkew allows for a sensor whose clock is ahead of its node's.
const clockSkew = 24 * time.Hour

// Read returns the entries under a prefix, in the order in which they were made. It may leave out those about a time
// before from, unless that is zero. Page asks a node for a page of its logbook. This runs in the reader's process.
func Read(prefix ndn.Name, from time.Time, page func(history.Query) (history.Page, error)) ([]Entry, error) {
	q := history.Query{Prefix: prefix, From: math.MinInt64 / 2, To: history.NoTime, Opening: true}
	if !from.IsZero() {
		q.From = from.Add(-clockSkew).UnixMicro()
	}
	r := reader{seen: map[string]bool{}}
	for {
		next, err := page(q)
		if err != nil {
			return nil, err
		}
		for _, part := range next.Streams {
			if err := r.addStream(part); err != nil {
				return nil, fmt.Errorf("%s: %w", part.Name, err)
			}
		}
		if next.Resume == nil {
			slices.SortStableFunc(r.entries, func(a, b Entry) int { return a.Time.Compare(b.Time) })
			return r.entries, nil
		}
		q.Resume = next.Resume
	}
}

type reader struct {
	codec   block.Codec
	entries []Entry
	// seen has the names of the entries so far, since blocks may overlap.
	seen map[string]bool
}

func (r *reader) addStream(part history.StreamPage) error {
	if _, last := part.Name.CutLast(); last.Type != ndn.TypeKeyword || string(last.Value) != keyword {
		return nil
	}
	for _, item := range part.Items {
		b, err := block.Parse(ndn.Aged{Wire: item.Wire})
		if err != nil { // It is a single entry.
			if err := r.addPacket(item.Wire); err != nil {
				return err
			}
			continue
		}
		rows, err := r.codec.Rows(b)
		for i := 0; i < len(rows) && err == nil; i++ {
			err = r.addPacket(rows[i].Packet(part.Name).Wire)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) addPacket(wire []byte) error {
	var d ndn.Data
	if err := d.Parse(wire); err != nil || r.seen[string(d.Name)] {
		return err
	}
	r.seen[string(d.Name)] = true
	var entry Entry
	if err := json.Unmarshal(d.Content, &entry); err != nil {
		return err
	}
	r.entries = append(r.entries, entry)
	return nil
}
