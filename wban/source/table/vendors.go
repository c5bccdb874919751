package table

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// pace times the rows of a table that has no time column, by what its first lines say.
type pace struct {
	rate  float64 // in Hz
	start string  // the first row's time in ISO 8601, if it is given
	// startDoubt is set if the start's day and month may be the other way round.
	startDoubt error
	// counter is a column that counts samples up to wrap, and so shows those that were lost.
	counter position
	wrap    float64
	// unit is that of a lone column.
	unit string
}

func isLikelyRate(hz float64) bool { return hz >= 1e-5 && hz <= 1e6 }

// recognise reads the header of a maker whose files have none of the usual sort, and then sets the format.
func (l *layout) recognise() error {
	isOpenSignals := func(r *row) bool { return r.comment && strings.HasPrefix(r.text, "OpenSignals") }
	// Someone may have typed a title above.
	switch at := slices.IndexFunc(l.rows, func(r *row) bool { return isOpenSignals(r) || r.kinds[0].isValue() }); {
	case at < 0 || at+1 == len(l.rows):
	case isOpenSignals(l.rows[at]):
		return l.readOpenSignals(l.rows[at+1])
	default:
		l.readEmpatica(l.rows[at], l.rows[at+1])
	}
	return nil
}

// readEmpatica recognises the files of an E4 by their first two rows. Each column has its start and then its rate
// above its samples. The exception is the file of beat intervals, which have their own times.
func (l *layout) readEmpatica(startRow, rateRow *row) {
	starts, rates := trimEmpty(startRow.fields), trimEmpty(rateRow.fields)
	start, err := time.Parse(time.DateTime, starts[0])
	if seconds := valueOf(starts[0]); unixUnit(seconds) == time.Second {
		start = time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
	} else if err != nil {
		return
	}
	switch rate := valueOf(rates[0]); {
	case len(starts) == 2 && starts[1] == "IBI":
		l.labels = []string{"time [s]", "IBI [s]"}
		l.firstLine = startRow.line + 1
	case len(starts) == len(rates) && distinct(starts) == 1 && distinct(rates) == 1 && isLikelyRate(rate):
		l.pace.rate = rate
		l.labels = l.empaticaLabels(len(starts), rate)
		l.firstLine = rateRow.line + 1
	default:
		return
	}
	l.format = "Empatica"
	l.pace.start = start.Format(time.RFC3339Nano)
	l.findData(l.firstLine - 1)
}

// empaticaLabels goes by each sensor's rate. Two have the same, and only the file's name tells them apart.
func (l *layout) empaticaLabels(columns int, rate float64) []string {
	switch {
	case columns == 3 && rate == 32:
		return []string{"ACC x [1/64 g]", "ACC y [1/64 g]", "ACC z [1/64 g]"}
	case columns != 1:
	case rate == 64:
		return []string{"BVP"}
	case rate == 1:
		return []string{"HR [bpm]"}
	case rate == 4 && mentions(l.options.FileName, " eda gsr "):
		return []string{"EDA [µS]"}
	case rate == 4 && mentions(l.options.FileName, " temp temperature "):
		return []string{"TEMP [°C]"}
	}
	l.warn("neither the file nor its name says what it measures; --signal value=NAME names it")
	return slices.Repeat([]string{"value"}, columns)
}

type openSignalsDevice struct {
	Position   int      `json:"position"`
	Columns    []string `json:"column"`
	Rate       float64  `json:"sampling rate"`
	Resolution []int    `json:"resolution"`
	Date       string   `json:"date"`
	Time       string   `json:"time"`
}

// readOpenSignals reads a header of JSON, in which each device lists its columns.
func (l *layout) readOpenSignals(r *row) error {
	var byAddress map[string]openSignalsDevice
	if err := json.Unmarshal([]byte(strings.TrimRight(r.text, usualSeparators)), &byAddress); err != nil || len(byAddress) == 0 {
		return faultAt(r.line, "this is not the header of an OpenSignals file: %w", cmp.Or(err, errors.New("it lists no device")))
	}
	devices := collect(slices.Sorted(maps.Keys(byAddress)), func(address string) openSignalsDevice { return byAddress[address] })
	slices.SortStableFunc(devices, func(a, b openSignalsDevice) int { return cmp.Compare(a.Position, b.Position) })
	first := devices[0]
	for i, d := range devices {
		if !isLikelyRate(d.Rate) || d.Rate != first.Rate || len(d.Columns) == 0 || len(l.labels)+len(d.Columns) > maxColumns {
			return faultAt(r.line, `each OpenSignals device needs a "column" list and the same "sampling rate"`)
		}
		for _, label := range d.Columns {
			if len(devices) > 1 {
				label = fmt.Sprintf("device%d %s", i+1, label)
			}
			l.labels = append(l.labels, label)
		}
	}
	l.format = "OpenSignals"
	l.labelsLine, l.firstLine = r.line, r.line+1
	l.pace.rate = first.Rate
	if first.Columns[0] == "nSeq" {
		// A BITalino lists the bits of every column; other devices, only those of their channels.
		l.pace.counter, l.pace.wrap = 1, 1<<16
		if len(first.Resolution) == len(first.Columns) {
			l.pace.wrap = math.Exp2(float64(min(max(first.Resolution[0], 1), 32)))
		}
	}
	if t, err := time.Parse("2006-1-2 15:4:5", first.Date+" "+first.Time); err == nil {
		l.pace.start = t.Format("2006-01-02T15:04:05.999999")
	}
	l.findData(r.line)
	return nil
}

// nameFormat names the kind of a table that the general rules read. The name changes nothing else.
func (l *layout) nameFormat() string {
	switch first := strings.ToLower(l.label(0)); {
	case l.event > 0:
		return "soma export"
	case l.name > 0:
		return "table in long form"
	case strings.HasPrefix(first, "phone ") && strings.HasSuffix(first, "timestamp"):
		return "Polar Sensor Logger"
	case first == "sample rate" && l.label(1) == "Time":
		return "Polar Flow"
	case l.unitsLine > 0 && strings.Contains(first, "_timestamp") && strings.HasSuffix(first, "cal"):
		return "Shimmer"
	}
	return "table"
}

// refuseOtherFormats returns an error for a first line of XML or JSON, which could pass for a table and be misread.
func refuseOtherFormats(first string) error {
	switch first = strings.TrimSpace(first); {
	case strings.HasPrefix(first, "<?xml"), strings.HasPrefix(strings.ToLower(first), "<!doctype"):
		return errors.New("this is XML or HTML, and not a table; export it as CSV")
	case first == "{", first == "[", strings.HasPrefix(first, `{"`), strings.HasPrefix(first, "[{"):
		return errors.New("this is JSON, but neither a board's lines nor a list of records with nothing above it")
	}
	return nil
}
