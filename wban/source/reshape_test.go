package source

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/soma-ndn/soma/internal/testkit"
)

// timeStyle is one way to write the time, in one column or several.
type timeStyle struct {
	labels []string
	// layouts are time.Format's. If there are none, count writes the time.
	layouts []string
	count   func(t time.Time, since time.Duration) string
	// needsLabel is set if only the header says how to read it.
	needsLabel bool
}

func timeStyles() []timeStyle {
	text := func(label string, layouts ...string) timeStyle {
		return timeStyle{labels: strings.Split(label, ","), layouts: layouts, needsLabel: len(layouts) > 2}
	}
	count := func(label string, needsLabel bool, write func(time.Time, time.Duration) string) timeStyle {
		return timeStyle{labels: []string{label}, count: write, needsLabel: needsLabel}
	}
	return []timeStyle{
		count("time [s]", true, func(_ time.Time, d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()) }),
		count("elapsed_ms", true, func(_ time.Time, d time.Duration) string { return fmt.Sprint(d.Milliseconds()) }),
		count("timestamp", false, func(t time.Time, _ time.Duration) string { return fmt.Sprint(t.Unix()) }),
		count("epoch", false, func(t time.Time, _ time.Duration) string { return fmt.Sprint(t.UnixMilli()) }),
		count("ts", false, func(t time.Time, _ time.Duration) string { return fmt.Sprint(t.UnixNano()) }),
		count("Elapsed", true, func(_ time.Time, d time.Duration) string {
			return fmt.Sprintf("%02d:%02d", d/time.Minute, d%time.Minute/time.Second)
		}),
		text("time", time.RFC3339), text("Timestamp", "2006-01-02T15:04:05.000"), text("when", time.DateTime), text("startDate", "2006-01-02 15:04:05 -0700"),
		text("Time", time.TimeOnly), text("Time", "3:04:05 PM"), text("Zeit", "02.01.2006 15:04:05"), text("Time", "1/2/06 3:04:05 PM"),
		text("Time", "2 Jan 2006 15:04:05"), text("Time", "Jan 2, 2006 3:04:05 PM"), text("Date", time.RFC1123Z),
		text("Date,Time", "02/01/2006", time.TimeOnly), text("Time,Date", "3:04:05 PM", "01/02/2006"), text("Datum,Uhrzeit", "2.1.2006", time.TimeOnly),
		text("year,month,day,hour,minute,second", "2006", "1", "2", "15", "4", "5"),
	}
}

// reshaper writes one clean table in a way that is drawn from a seed.
type reshaper struct {
	random *rand.Rand
	// only is the one way to reshape it, from 1; or 0 for any combination.
	only, asked int

	times  []time.Time
	values [][]string // by row and signal; "" is missing

	style        timeStyle
	separator    string
	comma        bool
	long, headed bool
}

var (
	cleanLabels = []string{"HR", "SpO2", "Temp"}
	cleanUnits  = []string{"bpm", "%", "°C"}
)

// ways is at least the number of calls of chance in one reshaping.
const ways = 22

func (r *reshaper) chance() bool {
	r.asked++
	return r.asked == r.only || r.only == 0 && r.random.IntN(3) == 0
}

func oneOf[T any](r *reshaper, choices ...T) T {
	if !r.chance() {
		return choices[0]
	}
	return choices[r.random.IntN(len(choices))]
}

// newReshaper draws a table that passes midnight, on a day above 12.
func newReshaper(seed uint64, only int) *reshaper {
	r := &reshaper{random: rand.New(rand.NewPCG(seed, uint64(only))), only: only}
	at := time.Date(2024, time.Month(1+r.random.IntN(12)), 12+r.random.IntN(17), 23, 59, 50, 0, time.FixedZone("", 3600))
	for range 12 + r.random.IntN(30) {
		row := []string{strconv.Itoa(50 + r.random.IntN(90)), strconv.Itoa(85 + r.random.IntN(16)), fmt.Sprintf("%.2f", 35+3*r.random.Float64())}
		if r.random.IntN(5) == 0 {
			row[r.random.IntN(len(row))] = ""
		}
		r.times, r.values, at = append(r.times, at), append(r.values, row), at.Add(time.Duration(1+r.random.IntN(4))*time.Second)
	}
	return r
}

func (r *reshaper) readings() (want []string) {
	for i, row := range r.values {
		for j, text := range row {
			value := "?"
			if v, err := strconv.ParseFloat(text, 64); err == nil {
				value = fmt.Sprint(v)
			}
			want = append(want, fmt.Sprint(nameOf(cleanLabels[j]), "@", r.times[i].Sub(r.times[0]).Seconds(), "=", value))
		}
	}
	return want
}

func (r *reshaper) timeCells(i int) (cells []string) {
	if r.style.count != nil {
		return []string{r.number(r.style.count(r.times[i], r.times[i].Sub(r.times[0])), "")}
	}
	for _, layout := range r.style.layouts {
		cells = append(cells, r.times[i].Format(layout))
	}
	return cells
}

func (r *reshaper) number(text, missing string) string {
	if text == "" {
		return missing
	}
	if r.comma {
		return strings.Replace(text, ".", ",", 1)
	}
	return text
}

// table returns the lines of the header, and the rows. A row is its time and then its other cells.
func (r *reshaper) table() (header, rows [][]string) {
	missing, hasUnits, byName := oneOf(r, "", "NaN", "--", "n/a"), r.chance(), r.chance()
	if r.separator[0] == ' ' && (r.long || len(r.style.layouts) > 0) && missing == "" {
		missing = "NaN" // nothing would show which cell is empty
	}
	header = [][]string{slices.Concat(r.style.labels, cleanLabels)}
	if r.long {
		header[0] = slices.Concat(r.style.labels, []string{"signal", "value"}, map[bool][]string{true: {"unit"}}[hasUnits])
	} else if hasUnits && r.separator[0] != ' ' {
		header = append(header, slices.Concat(make([]string, len(r.style.labels)), cleanUnits))
	}
	for i, values := range r.values {
		wide := r.timeCells(i)
		for j, text := range values {
			if wide = append(wide, r.number(text, missing)); r.long {
				rows = append(rows, append(r.timeCells(i), cleanLabels[j], r.number(text, missing), cleanUnits[j])[:len(header[0])])
			}
		}
		if !r.long {
			rows = append(rows, wide)
		}
	}
	if r.chance() {
		slices.Reverse(rows)
	}
	if name := len(r.style.labels); r.long && byName {
		slices.SortStableFunc(rows, func(a, b []string) int { return strings.Compare(a[name], b[name]) })
	}
	return header, rows
}

// clutter adds lines that are no readings.
func (r *reshaper) clutter(header, rows [][]string) (lines [][]string) {
	width, times := len(rows[0]), len(r.style.labels)
	loose := r.separator[0] != ' '
	insert := func(when bool, lines ...[]string) {
		if r.chance() && when {
			rows = slices.Insert(rows, 1+r.random.IntN(len(rows)-1), lines...)
		}
	}
	untimed := slices.Concat(make([]string, times), rows[0][times:])
	insert(true, make([]string, width), nil)
	insert(loose, untimed)
	insert(r.headed, header...)
	if r.chance() && !r.long {
		for _, word := range []string{"Mean", "Total"} {
			rows = append(rows, slices.Concat([]string{word}, make([]string, times-1), []string{"71", "96", r.number("36.5", "")}))
		}
	}
	if r.headed {
		rows = slices.Concat(header, rows)
	}
	order := r.random.Perm(width - times + 1) // the time's columns stay together
	if !r.chance() {
		slices.Sort(order)
	}
	for _, row := range rows {
		var line []string
		for _, i := range order[:min(len(order), len(row))] {
			if i == 0 {
				line = append(line, row[:times]...)
			} else {
				line = append(line, row[times+i-1])
			}
		}
		lines = append(lines, line)
	}
	return lines
}

func (r *reshaper) join(lines [][]string) (text []string) {
	quoteAll, padding := r.chance() && r.separator[0] != ' ', oneOf(r, "", " ")
	ending := oneOf(r, "", r.separator)
	for _, line := range lines {
		cells := slices.Clone(line)
		for i, cell := range cells {
			switch {
			case r.separator == "   ":
				cells[i] = fmt.Sprintf("%*s", map[bool]int{true: 33, false: 10}[len(r.style.labels) < 3], cell)
			case r.separator == " ":
			case quoteAll || strings.Contains(cell, r.separator):
				cells[i] = `"` + cell + `"`
			}
		}
		if r.separator[0] == ' ' {
			padding, ending = "", ""
		}
		text = append(text, strings.Join(cells, r.separator+padding)+ending)
	}
	return text
}

func (r *reshaper) write(t *testing.T) (plain, saved string) {
	r.style, r.separator = oneOf(r, timeStyles()...), oneOf(r, ",", ";", "\t", "|", " ", "   ")
	r.comma, r.long = r.chance(), r.chance()
	r.headed = !r.chance() || !r.long || r.style.needsLabel
	lines := r.join(r.clutter(r.table()))
	if r.chance() {
		lines = slices.Insert(lines, 0, "Night 3, ward 2", "")
	}
	if r.chance() {
		lines = slices.Insert(lines, 0, r.joinPlainly("Serial", "40123"), r.joinPlainly("Start time", "23:59:50"), r.joinPlainly("Exported", "2024-12-30"))
	}
	if r.chance() {
		lines = append(lines, "", r.joinPlainly("Rows", "42"), "End of report")
	}
	plain = strings.Join(lines, oneOf(r, "\n", "\r\n", "\r"))
	saved, err := oneOf[encoding.Encoding](r, unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	).NewEncoder().String(plain)
	testkit.Check(t, err)
	testkit.Equal(t, r.asked <= ways, true)
	return plain, saved
}

func (r *reshaper) joinPlainly(cells ...string) string { return strings.Join(cells, r.separator) }

func TestAReshapedTableGivesTheSameReadings(t *testing.T) {
	failures := 0
	for seed := range uint64(1500) {
		only := 0
		if seed < 20*ways {
			only = 1 + int(seed%ways)
		}
		r := newReshaper(seed, only)
		plain, saved := r.write(t)
		text, err := dump(openMemory(saved, Options{}))
		got, want := strings.Fields(text), r.readings()
		if slices.Sort(got); err == nil && slices.Equal(got, slices.Sorted(slices.Values(want))) {
			s, err := openMemory(saved, Options{})
			testkit.Check(t, err)
			summarizeBothWays(t, s)
			continue
		}
		t.Errorf("seed %d: %v\n%.500s\n got %d: %.100s\nwant %d: %.100s", seed, err, strings.ReplaceAll(plain, "\r", "\n"), len(got), text, len(want), strings.Join(want, " "))
		if failures++; failures == 5 {
			return
		}
	}
}
