package faults

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

// oldHistory is a history.Old: what an earlier release has recorded on a drive.
type oldHistory struct {
	records journal.Memory
	drive   *drive
}

// inherit gives a host that has yet to start some old readings of a stream, and returns their contents.
func (h *host) inherit(stream ndn.Name, count uint64) contents {
	recorded := contents{}
	var batch journal.Batch
	for seq := range count {
		at := reading.Position{Epoch: 1, Seq: seq}
		r := reading.Reading{Samples: []reading.Sample{{Value: h.noise()}}}
		d := ndn.Data{Name: at.In(stream), Content: must(r.Encode())}
		born := journal.Stamp{At: mono.Time(-time.Duration(count-seq) * time.Second)}
		value := journal.Encode(journal.Packet{Wire: d.Append(nil), Born: born})
		batch.Records = append(batch.Records, journal.Record{Key: journal.OldHistory.Key(1, at.Epoch, at.Seq), Value: value})
		recorded[at] = string(d.Content)
	}
	h.drive.old = &oldHistory{drive: h.drive}
	h.drive.old.records.Apply(batch)
	return recorded
}

func (o *oldHistory) History(from journal.Key, limit int) (records []journal.Record, err error) {
	for r := range o.records.In(journal.Range{From: from, To: journal.OldHistory.All().To}) {
		if len(records) == limit {
			break
		}
		records = append(records, r)
	}
	return records, nil
}

func (o *oldHistory) Release(before journal.Key) error {
	err := o.drive.history.step()
	if err == nil {
		o.records.Apply(journal.Batch{Clear: []journal.Range{{To: before}}})
	}
	return err
}

func (o *oldHistory) Remove() error {
	err := o.drive.history.step()
	if err == nil {
		o.drive.old = nil
	}
	return err
}

// noise is a value with one decimal, like a vital sign's.
func (w *world) noise() float64 { return float64(w.random.IntN(2000)) / 10 }
