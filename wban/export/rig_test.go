package export

import (
	"context"
	"log/slog"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// midnight is the instant 0 of a rig's node. The tests give all times from it.
var midnight = time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)

// rig is a Source with a real archive in memory. The node's clock stands at a year after midnight.
type rig struct {
	t       testkit.T
	archive *history.Archive
	logbook *logbook.Logbook
	codec   block.Codec
	now     mono.Time
	// clockStep is how far the wall clock has been set forward.
	clockStep time.Duration
	stored    []history.StreamPage
	alarms    nodecall.Alarms
	// blocksSent counts those in all pages.
	blocksSent int
}

func newRig(t testkit.T) *rig {
	r := &rig{t: t, now: mono.Time(365 * 24 * time.Hour)}
	j, err := journal.Open(r.now, &journal.Memory{}, "boot")
	testkit.Check(t, err)
	wall := func(at mono.Time) time.Time { return midnight.Add(time.Duration(at) + r.clockStep) }
	log := slog.New(slog.DiscardHandler)
	r.archive, err = history.Open(r.now, history.Config{Owner: r, Journal: j, Files: segment.InMemory(1 << 30), Log: log, Wall: wall})
	testkit.Check(t, err)
	r.configure(history.Policy{})

	j, err = journal.Open(r.now, &journal.Memory{}, "boot")
	testkit.Check(t, err)
	r.logbook, err = logbook.Open(r.now, j, segment.InMemory(1<<30), wall, log)
	testkit.Check(t, err)
	r.logbook.Configure(r.now, 0)
	return r
}

func (*rig) ProducerOf(ndn.Name) history.Producer { return history.Shim }
func (*rig) OnChanged(mono.Time, ndn.Name)        {}
func (*rig) OnSealed(mono.Time, ndn.Name)         {}
func (*rig) OnDamaged(mono.Time, ndn.Name)        {}
func (*rig) OnExpired(ndn.Name, reading.Spans)    {}

func (r *rig) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) { return r.alarms, nil }

func (r *rig) History(_ context.Context, q nodecall.HistoryRequest) (page history.Page, err error) {
	if q.Logbook {
		r.logbook.Page(r.now, q.Query, func(_ mono.Time, p history.Page, pageErr error) { page, err = p, pageErr })
		return page, err
	}
	if q.Stored {
		return history.Page{Streams: r.stored, Later: history.NoTime}, nil
	}
	r.archive.Page(r.now, q.Query, func(_ mono.Time, p history.Page, pageErr error) { page, err = p, pageErr })
	for _, part := range page.Streams {
		r.blocksSent += len(part.Items)
	}
	return page, err
}

func (r *rig) configure(p history.Policy) {
	r.archive.Configure(r.now, p)
	r.settle()
}

func (r *rig) settle() {
	for r.archive.NextWake() <= r.now {
		r.archive.Wake(r.now)
	}
}

// taken is a reading as a sensor makes it.
type taken struct {
	reading.Position
	// at is the time of its last sample.
	at      time.Duration
	undated bool
	meta    ndn.MetaInfo
	reading.Reading
}

// steady returns the readings of an epoch, each with one sample whose value is its sequence number.
func steady(epoch uint64, from, period time.Duration, count int) (all []taken) {
	for i := range count {
		all = append(all, taken{
			Position: reading.Position{Epoch: epoch, Seq: uint64(i)}, at: from + time.Duration(i)*period,
			meta:    ndn.MetaInfo{Period: period, Freshness: 2 * period},
			Reading: reading.Reading{Signal: "s", Unit: "bpm", Samples: []reading.Sample{{Value: float64(i)}}},
		})
	}
	return all
}

func (r *rig) packet(stream string, one taken) (*ndn.Data, ndn.Origin) {
	if !one.undated {
		one.Time = midnight.Add(one.at)
	}
	content, err := one.Encode()
	testkit.Check(r.t, err)
	d := &ndn.Data{Name: one.In(ndn.MustName(stream)), MetaInfo: one.meta, Content: content}
	testkit.Check(r.t, d.Parse(d.Append(nil)))
	return d, ndn.Origin{Born: mono.Time(one.at)}
}

// record gives the archive readings as packets.
func (r *rig) record(stream string, all []taken) {
	for _, one := range all {
		d, origin := r.packet(stream, one)
		r.archive.Record(r.now, d, origin)
	}
	r.settle()
}

// store puts readings in the node's store alone.
func (r *rig) store(stream string, all []taken) {
	part := history.StreamPage{Name: ndn.MustName(stream)}
	for _, one := range all {
		d, origin := r.packet(stream, one)
		part.Held = part.Held.Add(reading.Only(one.Position))
		part.Items = append(part.Items, r.archive.Item(r.now, ndn.Aged{Wire: d.Wire, Origin: origin}))
	}
	r.stored = append(r.stored, part)
}

// add gives the archive readings as blocks.
func (r *rig) add(stream string, all []taken) { r.addAs(stream, all, block.Options{}) }

func (r *rig) addAs(stream string, all []taken, options block.Options) {
	var rows []block.Row
	for _, one := range all {
		rows = append(rows, block.RowOf(r.packet(stream, one)))
	}
	for _, b := range r.codec.Pack(ndn.MustName(stream), rows, options) {
		testkit.Check(r.t, r.archive.Add(r.now, b))
		r.settle()
	}
}

// between selects everything in a time after midnight.
func between(from, to time.Duration) Selection {
	return Selection{From: midnight.Add(from), To: midnight.Add(to)}
}

type rowList []Row

func (l *rowList) Write(r Row) error {
	*l = append(*l, r)
	return nil
}

func (*rowList) Close() error { return nil }

// export also checks that the rows are within the selection, and in order of time.
func (r *rig) export(what Selection) (rows rowList) {
	r.t.Helper()
	count, err := Export(context.Background(), r, what, &rows)
	testkit.Check(r.t, err)
	testkit.Equal(r.t, count, len(rows))
	for i, row := range rows {
		if row.Time.Before(what.From) || !what.To.IsZero() && !row.Time.Before(what.To) || i > 0 && row.Time.Before(rows[i-1].Time) {
			r.t.Fatalf("row %d, of %s at %v, is out of place", i, row.In(row.Stream), row.Time.Sub(midnight))
		}
	}
	return rows
}

// wantGaps checks each gap's cause, start and end, in an export and in a survey.
func (r *rig) wantGaps(what Selection, want ...string) {
	r.t.Helper()
	var got []string
	for _, row := range r.export(what) {
		if g := row.Gap; g != nil {
			got = append(got, g.text())
		}
	}
	testkit.Equal(r.t, got, want)
	testkit.Equal(r.t, r.surveyedGaps(what), want)
}

func (l rowList) values() (values []float64) {
	for _, row := range l {
		if row.Event == "" {
			values = append(values, *row.Value)
		}
	}
	return values
}
