package importer

import (
	"context"
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/reading"
)

// longPause is a time between two samples for which it is quicker to ask again than to read the history between them.
const longPause = 24 * time.Hour

// Dated is a sample with its time, to the microsecond.
type Dated struct {
	reading.Sample
	Time time.Time
}

// Held reports for each of a stream's samples whether the node's history has it, with the same time and value. The
// samples must be in order of time. Each sample that the node has stands for only one of them. A sample that the node
// cannot decrypt counts as absent.
func Held(ctx context.Context, node *client.Client, stream ndn.Name, samples []Dated) ([]bool, error) {
	held := make([]bool, len(samples))
	for first, end := 0, 1; first < len(samples); end++ {
		if end < len(samples) && samples[end].Time.Sub(samples[end-1].Time) < longPause {
			continue
		}
		if err := markHeld(ctx, node, stream, samples[first:end], held[first:end]); err != nil {
			return nil, err
		}
		first = end
	}
	return held, nil
}

func markHeld(ctx context.Context, node *client.Client, stream ndn.Name, samples []Dated, held []bool) error {
	selection := export.Selection{From: samples[0].Time, To: samples[len(samples)-1].Time.Add(time.Microsecond)}
	next := 0
	match := func(row export.Row) error {
		if !row.Stream.Equal(stream) || row.Event != "" || row.Detail != "" {
			return nil
		}
		for next < len(samples) && samples[next].Time.Before(row.Time) {
			next++
		}
		for i := next; i < len(samples) && samples[i].Time.Equal(row.Time); i++ {
			if !held[i] && isSame(samples[i].Sample, row.Sample()) {
				held[i] = true
				break
			}
		}
		return nil
	}
	_, err := export.Export(ctx, ownHistory{export.Remote(node), []ndn.Name{stream}}, selection, rowWriter(match))
	if errors.Is(err, export.ErrEncrypted) {
		return nil
	}
	return err
}
