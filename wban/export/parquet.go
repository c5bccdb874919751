package export

import (
	"io"
	"math"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
)

const (
	// A row group is in memory, compressed, until it has groupRows or about groupBytes.
	groupRows, groupBytes = 1 << 20, 16 << 20
	// pageBytes is about what all columns together hold before they compress it, and batchCells is how many values they get at once.
	pageBytes, batchCells = 2 << 20, 16 << 10
)

// parquetFile takes rows value by value, and passes them to their columns in batches.
type parquetFile struct {
	out *parquet.GenericWriter[any]
	// batch has the waiting values of each column, and column is the one that the next value is for.
	batch  [][]parquet.Value
	column int
	// These count from the start of the row group.
	rows  int
	start int64
}

type parquetColumn struct {
	name string
	node parquet.Node
}

// orderedGroup keeps its columns in order, which a parquet.Group sorts by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

func newParquetFile(w io.Writer, columns []parquetColumn) *parquetFile {
	group := orderedGroup{Group: parquet.Group{}}
	for _, c := range columns {
		group.Group[c.name] = c.node
		group.fields = append(group.fields, parquet.Group{c.name: c.node}.Fields()...)
	}
	out := parquet.NewGenericWriter[any](w, parquet.NewSchema("soma", group), parquet.Compression(&parquet.Zstd), parquet.PageBufferSize(max(pageBytes/len(columns), 4<<10)))
	return &parquetFile{out: out, batch: make([][]parquet.Value, len(columns))}
}

// put gives a required column its value.
func (f *parquetFile) put(v parquet.Value) { f.putAtLevel(v, 0) }

// putIf gives an optional column a value if that is present, and else a null.
func (f *parquetFile) putIf(present bool, v parquet.Value) {
	if present {
		f.putAtLevel(v, 1)
	} else {
		f.putAtLevel(parquet.NullValue(), 0)
	}
}

func (f *parquetFile) putAtLevel(v parquet.Value, definitionLevel int) {
	f.batch[f.column] = append(f.batch[f.column], v.Level(0, definitionLevel, f.column))
	f.column++
}

// putText writes empty text as a null.
func (f *parquetFile) putText(text string) { f.putIf(text != "", textValue(text)) }

// putNumber writes a null for what is not a finite number.
func (f *parquetFile) putNumber(v float64) {
	f.putIf(!math.IsNaN(v) && !math.IsInf(v, 0), parquet.DoubleValue(v))
}

func (f *parquetFile) endRow() error {
	f.column = 0
	f.rows++
	if len(f.batch[0])*len(f.batch) < batchCells {
		return nil
	}
	if err := f.writeBatch(); err != nil {
		return err
	}
	if f.rows < groupRows && f.out.Size()-f.start < groupBytes {
		return nil
	}
	err := f.out.Flush()
	f.rows = 0
	f.start = f.out.Size()
	return err
}

func (f *parquetFile) writeBatch() error {
	for i, column := range f.out.ColumnWriters() {
		if _, err := column.WriteRowValues(f.batch[i]); err != nil {
			return err
		}
		f.batch[i] = f.batch[i][:0]
	}
	return nil
}

func (f *parquetFile) Close() error {
	if err := f.writeBatch(); err != nil {
		return err
	}
	return f.out.Close()
}

func timeValue(t time.Time) parquet.Value { return parquet.Int64Value(t.UnixMicro()) }

// textValue mends bytes that are not UTF-8, for which readers would refuse the file.
func textValue(text string) parquet.Value {
	return parquet.ByteArrayValue([]byte(strings.ToValidUTF8(text, "?")))
}

func timeNode() parquet.Node   { return parquet.Timestamp(parquet.Microsecond) }
func numberNode() parquet.Node { return parquet.Optional(parquet.Leaf(parquet.DoubleType)) }

// rising stores a column as differences.
func rising(node parquet.Node) parquet.Node { return parquet.Encoded(node, &parquet.DeltaBinaryPacked) }

// repeating stores each of a column's values once in a row group.
func repeating(node parquet.Node) parquet.Node { return parquet.Encoded(node, &parquet.RLEDictionary) }

func textNode() parquet.Node { return parquet.Optional(repeating(parquet.String())) }

type parquetWriter struct {
	*parquetFile
	streams map[string]parquet.Value
	// unitText is that of the row before, and unit its value.
	unitText string
	unit     parquet.Value
}

// NewParquet writes a row for each sample, gap and alarm. It has the columns of the CSV, and then
// one for each fact that the CSV has only as text. What does not apply to a row is null.
func NewParquet(w io.Writer) Writer {
	return &parquetWriter{streams: map[string]parquet.Value{}, parquetFile: newParquetFile(w, []parquetColumn{
		{"time", rising(timeNode())},
		{"stream", repeating(parquet.String())},
		{"value", numberNode()},
		{"unit", textNode()},
		{"epoch", repeating(parquet.Uint(64))},
		{"seq", rising(parquet.Uint(64))},
		{"event", textNode()},
		{"detail", textNode()},
		{"out_of_range", textNode()},
		{"limit", numberNode()},
		{"gap_start", parquet.Optional(timeNode())},
		{"gap_end", parquet.Optional(timeNode())},
		{"gap_cause", textNode()},
		{"text", textNode()},
	})}
}

func (w *parquetWriter) Write(r Row) error {
	stream, known := w.streams[string(r.Stream)]
	if !known {
		stream = textValue(r.Stream.String())
		w.streams[string(r.Stream)] = stream
	}
	if r.Unit != w.unitText {
		w.unitText = r.Unit
		w.unit = textValue(r.Unit)
	}
	value, limit := math.NaN(), math.NaN()
	var side string
	if r.Value != nil {
		value = *r.Value
	}
	if math.IsInf(value, 0) {
		side = r.Sample().OutOfRange().Side
	}
	if r.Limit != nil {
		limit = *r.Limit
	}
	var gap Gap
	if r.Gap != nil {
		gap = *r.Gap
	}

	w.put(timeValue(r.Time))
	w.put(stream)
	w.putNumber(value)
	w.putIf(r.Unit != "", w.unit)
	w.put(parquet.Int64Value(int64(r.Epoch)))
	w.put(parquet.Int64Value(int64(r.Seq)))
	w.putText(r.Event)
	w.putText(r.Detail)
	w.putText(side)
	w.putNumber(limit)
	w.putIf(r.Gap != nil, timeValue(gap.From))
	w.putIf(r.Gap != nil, timeValue(gap.To))
	w.putText(string(gap.Cause))
	w.putText(r.Word)
	return w.endRow()
}

// parquetTable is the wide form. It has no file until it has begun.
type parquetTable struct {
	to io.Writer
	*parquetFile
}

// NewWideParquet writes a column for each signal, when it is closed.
func NewWideParquet(w io.Writer, options WideOptions) Writer {
	return newWide(&parquetTable{to: w}, options)
}

func (t *parquetTable) begin(signals []string) error {
	columns := []parquetColumn{{timeColumn, rising(timeNode())}}
	for _, name := range signals {
		columns = append(columns, parquetColumn{name, numberNode()})
	}
	t.parquetFile = newParquetFile(t.to, append(columns, parquetColumn{eventsColumn, textNode()}))
	return nil
}

func (t *parquetTable) add(at time.Time, values []float64, events string) error {
	t.put(timeValue(at))
	for _, v := range values {
		t.putNumber(v)
	}
	t.putText(events)
	return t.endRow()
}
