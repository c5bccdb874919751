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
	start string
	// counter is a column, from 1, that counts samples up to wrap, and so shows those that were lost.
	counter int
	wrap    float64
	// unit is that of a lone column.
	unit string
}

func isLikelyRate(hz float64) bool { return hz >= 1e-5 && hz <= 1e6 }

// recognise knows the layouts that have no header of the usual sort.
func (l *layout) recognise(g *grid, options Options) (bool, error) {
	isOpenSignals := func(r row) bool { return r.comment && strings.HasPrefix(r.text, "OpenSignals") }
	// Someone may have typed a title above.
	at := slices.IndexFunc(g.rows, func(r row) bool { return isOpenSignals(r) || r.cells[0].kind.isValue() })
	switch {
	case at < 0 || at+1 == len(g.rows):
		return false, nil
	case isOpenSignals(g.rows[at]):
		return true, l.readOpenSignals(g, g.rows[at+1])
	}
	return l.readEmpatica(g, g.rows[at:], options.FileName), nil
}

// readEmpatica knows the files of an E4. Each column has its start and then its rate above
// its samples, but for the beat intervals, which have their own times.
func (l *layout) readEmpatica(g *grid, rows []row, fileName string) bool {
	first, second := trimEmpty(rows[0].fields()), trimEmpty(rows[1].fields())
	n, _ := parseNumber(first[0])
	if unixUnit(n.value) == time.Second {
		l.pace.start = time.UnixMicro(int64(math.Round(n.value * 1e6))).UTC().Format(time.RFC3339Nano)
	} else if t, err := time.Parse(time.DateTime, first[0]); err == nil {
		l.pace.start = t.Format(time.RFC3339Nano)
	}
	rate, _ := parseNumber(second[0])
	alike := func(fields []string) bool { return len(slices.Compact(slices.Clone(fields))) == 1 }
	switch {
	case l.pace.start != "" && len(first) == 2 && first[1] == "IBI":
		l.labels, l.body = []string{"time [s]", "IBI [s]"}, rows[0].line+1
	case l.pace.start != "" && len(first) == len(second) && alike(first) && alike(second) && isLikelyRate(rate.value):
		l.pace.rate, l.body = rate.value, rows[1].line+1
		if l.labels = empaticaLabels(len(first), rate.value, fileName); l.labels == nil {
			l.labels = slices.Repeat([]string{"value"}, len(first))
			l.warnings = append(l.warnings, "neither the file nor its name says what it measures; --signal value=NAME names it")
		}
	default:
		l.pace.start = ""
		return false
	}
	l.format = "Empatica"
	g.findData(l.body - 1)
	return true
}

// empaticaLabels goes by each sensor's rate. Two have the same, and only the file's name tells them apart.
func empaticaLabels(columns int, rate float64, fileName string) []string {
	switch {
	case columns == 3 && rate == 32:
		return []string{"ACC x [1/64 g]", "ACC y [1/64 g]", "ACC z [1/64 g]"}
	case columns != 1:
	case rate == 64:
		return []string{"BVP"}
	case rate == 1:
		return []string{"HR [bpm]"}
	case rate == 4 && mentions(fileName, " eda gsr "):
		return []string{"EDA [µS]"}
	case rate == 4 && mentions(fileName, " temp temperature "):
		return []string{"TEMP [°C]"}
	}
	return nil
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
func (l *layout) readOpenSignals(g *grid, r row) error {
	var byAddress map[string]openSignalsDevice
	if err := json.Unmarshal([]byte(strings.TrimRight(r.text, usualSeparators)), &byAddress); err != nil || len(byAddress) == 0 {
		return faultAt(r.line, "this is not the header of an OpenSignals file: %w", cmp.Or(err, errors.New("it lists no device")))
	}
	var devices []openSignalsDevice
	for _, address := range slices.Sorted(maps.Keys(byAddress)) {
		devices = append(devices, byAddress[address])
	}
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
	l.format, l.line, l.body, l.pace.rate = "OpenSignals", r.line, r.line+1, first.Rate
	if first.Columns[0] == "nSeq" {
		// A BITalino lists the bits of every column; other devices, only those of their channels.
		if l.pace.counter, l.pace.wrap = 1, 1<<16; len(first.Resolution) == len(first.Columns) {
			l.pace.wrap = math.Exp2(float64(min(max(first.Resolution[0], 1), 32)))
		}
	}
	if t, err := time.Parse("2006-1-2 15:4:5", first.Date+" "+first.Time); err == nil {
		l.pace.start = t.Format("2006-01-02T15:04:05.999999")
	}
	g.findData(r.line)
	return nil
}

// nameFormat names the makers whose files the general rules read.
func (l *layout) nameFormat() {
	switch first := strings.ToLower(fieldAt(l.labels, 0)); {
	case l.event > 0:
		l.format = "soma export"
	case l.name > 0:
		l.format = "table in long form"
	case strings.HasPrefix(first, "phone ") && strings.HasSuffix(first, "timestamp"):
		l.format = "Polar Sensor Logger"
	case first == "sample rate" && fieldAt(l.labels, 1) == "Time":
		l.format = "Polar Flow"
	case l.unitsLine > 0 && strings.Contains(first, "_timestamp") && strings.HasSuffix(first, "cal"):
		l.format = "Shimmer"
	}
}

func isRate(label string) bool {
	return among(" samplerate samplingrate samplingfrequency samplefrequency samplingfreq fs abtastrate messrate fréquencedéchantillonnage ",
		strings.Join(words(label), ""))
}

// readSetting takes the rate from a line such as "Sample rate: 250 Hz", and the unit from "Unit,mV".
func (l *layout) readSetting(line string) {
	const padding = usualSeparators + `:=" %`
	at := strings.IndexAny(line, usualSeparators+":=0123456789")
	if at < 0 || l.clock != nil {
		return
	}
	key, unit := splitUnit(strings.Trim(line[:at], padding))
	value := strings.Trim(line[at:], padding)
	if among(unitWords, strings.ToLower(key)) && l.sep == oneColumn {
		l.pace.unit = value
	}
	digits := value[:len(value)-len(strings.TrimLeft(value, "0123456789.,"))]
	unit = strings.ToLower(cmp.Or(strings.Trim(value[len(digits):], padding), unit))
	n, ok := parseNumber(strings.TrimRight(digits, ","))
	if !ok || n.unsure && n.mark == comma && n.value < 10 {
		return
	}
	hz := 0.0
	isInterval := among(" interval sampleinterval samplinginterval sampleperiod samplingperiod logginginterval intervall ", strings.Join(words(key), ""))
	switch {
	case (isInterval || isRate(key)) && timeUnit(unit) > 0:
		hz = 1 / (n.value * timeUnit(unit).Seconds())
	case isRate(key) && among(" hz hertz sps samples/s ", unit): // with no unit, some programs mean seconds
		hz = n.value
	case isRate(key) && unit == "khz":
		hz = n.value * 1000
	}
	if isLikelyRate(hz) {
		l.pace.rate = hz
	}
}

// refuseOtherFormats names text that could pass for a table, and be misread.
func refuseOtherFormats(first string) error {
	switch first = strings.TrimSpace(first); {
	case strings.HasPrefix(first, "<?xml"), strings.HasPrefix(strings.ToLower(first), "<!doctype"):
		return errors.New("this is XML or HTML, and not a table; export it as CSV")
	case first == "{", first == "[", strings.HasPrefix(first, `{"`), strings.HasPrefix(first, "[{"):
		return errors.New("this is JSON, and not a table; export it as CSV")
	}
	return nil
}
