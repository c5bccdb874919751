package export

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/edf"
)

const (
	// maxEmpty is the most bytes spent on records with no sample. They keep a file
	// continuous, and much software reads no other kind.
	maxEmpty = 64 << 20
	// onsetRoom holds the annotation that gives a record's onset.
	onsetRoom = 24
)

// edfFile is a file whose tracks have been laid out. Its first record starts at the first row.
type edfFile struct {
	*edfWriter
	header  edf.Header
	length  int64 // of a record, in microseconds
	records int64 // from the first to the last, empty ones included
}

// addSignal describes a track in the header, annotates its fillers, and warns of what was changed.
func (f *edfFile) addSignal(t *track, label string) error {
	slots := f.records * t.perRecord
	c, err := t.findCoding(t.count < slots)
	if err != nil {
		return err
	}
	if t.count == slots {
		c.filler = nil
	}
	warn := func(format string, args ...any) { f.warn(t.stream + ": " + fmt.Sprintf(format, args...)) }
	unit, fits := edfUnit(t.unit)
	if !fits {
		f.annotate(f.first, 0, label+": the unit is "+t.unit)
		warn("its unit, %q, does not fit the header, and is in an annotation", t.unit)
	}
	f.header.Signals = append(f.header.Signals, edf.Signal{
		Label: label, Transducer: t.stream, Unit: unit, Range: c.Range, Filler: c.filler, Samples: int(t.perRecord),
	})
	scale, next, rounded := c.Scale(), int64(0), 0.0
	fillUntil := func(slot int64) {
		if next < slot {
			f.annotate(t.timeOf(next), t.timeOf(slot)-t.timeOf(next), label+": no value")
		}
		next = slot + 1
	}
	p := t.place()
	for ; !p.ended; p.advance() {
		fillUntil(p.slot)
		rounded = max(rounded, math.Abs(scale.Physical(c.Digital(p.value()))-p.value()))
	}
	if fillUntil(slots); c.filler != nil {
		warn("%d of its %d places at %.6g Hz have no sample; they hold %.6g, and are annotated \"no value\"",
			slots-t.count, slots, microseconds/t.slot, scale.Physical(*c.filler))
	}
	if rounded > exactly*c.grid {
		warn("values were rounded by up to %.2g %s", rounded, units.Printable(t.unit))
	}
	if t.shift > 2 { // times are kept to the microsecond
		warn("times were moved by up to %v, to be evenly spaced", time.Duration(t.shift)*time.Microsecond)
	}
	return p.err
}

// eachRecord visits the records to be written. Visit must move each placement past its record.
func (f *edfFile) eachRecord(skipEmpty bool, visit func(record int64, places []*placement) error) (count int64, err error) {
	var places []*placement
	for _, t := range f.tracks {
		places = append(places, t.place())
	}
	for record := int64(0); record < f.records && err == nil; count++ {
		err = visit(record, places)
		used := f.records
		for _, p := range places {
			if err = cmp.Or(err, p.err); !p.ended {
				used = min(used, p.slot/p.track.perRecord)
			}
		}
		if record++; skipEmpty {
			record = used
		}
	}
	return count, err
}

func (f *edfFile) sinceStart(at int64) time.Duration {
	return time.Duration(at-f.header.Start.UnixMicro()) * time.Microsecond
}

func (f *edfFile) appendAnnotation(b []byte, a *replay) []byte {
	return edf.AppendAnnotation(b, f.sinceStart(a.at), time.Duration(a.word)*time.Microsecond, string(a.text))
}

// completeHeader counts the records, and adds the annotation signal. An annotation has a
// time of its own and may be in any record, so they are shared out evenly.
func (f *edfFile) completeHeader() error {
	used, err := f.eachRecord(true, func(record int64, places []*placement) error {
		for _, p := range places {
			for !p.ended && p.slot/p.track.perRecord == record {
				p.advance()
			}
		}
		return nil
	})
	var total, longest int64
	a := f.annotations.replay()
	for ; !a.ended; a.next() {
		size := int64(len(f.appendAnnotation(nil, a)))
		total, longest = total+size, max(size, longest)
	}
	if err := cmp.Or(err, a.err); err != nil {
		return err
	}
	h := &f.header
	if h.Records = f.records; f.records-used > maxEmpty/(h.RecordSize()+onsetRoom+longest) {
		h.Records, h.Discontinuous = used, true
		f.warn("long pauses were left out, which makes the file EDF+D; for software that needs EDF+C, export each stretch with --from and --to")
	}
	h.Signals = append(h.Signals, edf.Signal{
		Label: edf.AnnotationLabel, Range: edf.Range{Min: -1, Max: 1, DigitalMin: math.MinInt16, DigitalMax: math.MaxInt16},
		Samples: int(min(onsetRoom+total/h.Records+longest+2, edf.MaxRecord+2) / 2),
	})
	if h.RecordSize() > edf.MaxRecord || h.Records > edf.MaxRecords {
		return fmt.Errorf("this is too much for one EDF file (%d records of %d bytes); export less, or use --format csv", h.Records, h.RecordSize())
	}
	return nil
}

func (f *edfFile) write(out io.Writer) error {
	if err := f.completeHeader(); err != nil {
		return err
	}
	if _, err := out.Write(f.header.Append(nil)); err != nil {
		return err
	}
	size, annotations := int(f.header.RecordSize()), f.annotations.replay()
	b := make([]byte, 0, size)
	_, err := f.eachRecord(f.header.Discontinuous, func(record int64, places []*placement) error {
		b = b[:0]
		for i, p := range places {
			b = appendSamples(b, &f.header.Signals[i], record, p)
		}
		for b = edf.AppendAnnotation(b, f.sinceStart(f.first+record*f.length), 0, ""); !annotations.ended; annotations.next() {
			longer := f.appendAnnotation(b, annotations)
			if len(longer) > size {
				break
			}
			b = longer
		}
		_, err := out.Write(append(b, make([]byte, size-len(b))...))
		return cmp.Or(err, annotations.err)
	})
	return err
}

func appendSamples(b []byte, s *edf.Signal, record int64, p *placement) []byte {
	for n := range p.track.perRecord {
		digital := s.DigitalMin
		if !p.ended && p.slot == record*p.track.perRecord+n {
			digital = s.Digital(p.value())
			p.advance()
		} else if s.Filler != nil {
			digital = *s.Filler
		}
		b = binary.LittleEndian.AppendUint16(b, uint16(digital))
	}
	return b
}
