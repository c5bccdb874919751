package table

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// A logger that writes no time in its rows states their period and their start in the lines above them.

// padding is what stands around the key and the value of a setting.
const padding = usualSeparators + `:=" %`

// statedPace reads the lines above the data. Its result counts only if no column is the time.
func (l *layout) statedPace() (p pace) {
	above := filter(l.rows, func(r *row) bool { return r.line < l.data[0].line && r.line != l.labelsLine && r.line != l.unitsLine })
	for _, r := range above {
		key, value := cutSetting(r.text)
		if quantity, _ := heading.SplitUnit(key); among(unitWords, strings.ToLower(quantity)) && l.sep == oneColumn {
			p.unit = value
		}
		if hz := rateIn(key, value); isLikelyRate(hz) {
			p.rate = hz
		}
	}
	p.start, p.startDoubt = statedStart(above, l.options.DateOrder)
	return p
}

// cutSetting splits a line at its first separator or digit that is not in brackets.
func cutSetting(line string) (key, value string) {
	line = strings.TrimLeft(line, usualSeparators)
	depth := 0
	for i, c := range line {
		switch {
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		case depth == 0 && strings.ContainsRune(usualSeparators+":=0123456789", c):
			return strings.Trim(line[:i], padding), strings.Trim(line[i:], padding)
		}
	}
	return line, ""
}

// rateIn returns the rate in a setting such as "Sample rate: 250 Hz" or "Epoch length 00:00:30", or 0.
func rateIn(key, value string) (hz float64) {
	key, unit := heading.SplitUnit(key)
	isInterval := among(intervalWords, strings.Join(words(key), ""))
	if s, ok := parseStamp(value); ok && isInterval && !s.hasDate && !s.short {
		return float64(second) / float64(s.clock)
	}
	digits := value[:len(value)-len(strings.TrimLeft(value, "0123456789.,"))]
	unit = strings.ToLower(cmp.Or(strings.Trim(value[len(digits):], padding), unit))
	n, ok := parseNumber(strings.TrimRight(digits, ","))
	switch {
	case !ok || n.unsure && n.mark == comma && n.value < 10:
	case (isInterval || isRate(key)) && timeUnit(unit) > 0:
		return 1 / (n.value * timeUnit(unit).Seconds())
	case isRate(key) && among(" hz hertz sps samples/s ", unit): // With no unit, some programs mean seconds.
		return n.value
	case isRate(key) && unit == "khz":
		return n.value * 1000
	}
	return 0
}

// statedStart finds a date and a time in lines such as "Start date 1/2/2026", and writes them in ISO 8601. The
// date is in the order that the user gives, or else that a line shows, as by M/d/yyyy.
func statedStart(above []*row, order string) (start string, doubt error) {
	key := regexp.MustCompile(`(?i)^\W*(?:\pL+[ _])?start(?:ed)?(?:[ _/]?(?:date|time|stamp|and|at))*\s*(?:\(.*?\)|\[.*?\])?`)
	form := regexp.MustCompile(`(?i)\b(d)d?[/.-]mm?[/.-]yy|\b(m)m?[/.-]dd?[/.-]yy`)
	var day, clock stamp
	var dayRow *row
	for _, r := range above {
		if first := form.FindStringSubmatch(r.text); first != nil {
			order = cmp.Or(order, map[bool]string{true: "dmy", false: "mdy"}[first[1] != ""])
		}
		found := key.FindString(r.text)
		s, ok := parseStamp(strings.NewReplacer(";", " ", "\t", " ", "|", " ", `"`, "").Replace(strings.Trim(r.text[len(found):], padding)))
		if found != "" && ok && s.hasDate {
			day, dayRow = s, r
		}
		if found != "" && ok && s.hasClock && (s.clock > 0 || !clock.hasClock) {
			clock = s
		}
	}
	if !day.hasDate || !clock.hasClock {
		return "", nil
	}
	c := newCalendar(order)
	if _, exists := c.read(day.date, strings.Trim(dayRow.text, padding), dayRow.line); !exists {
		return "", nil
	}
	if !c.startIsSure() {
		doubt = c.doubtOfStart()
	}
	start = time.Unix(c.origin[c.order]*24*3600, clock.clock*1000).UTC().Format("2006-01-02T15:04:05.999999")
	if clock.zoned {
		start += time.Time{}.In(time.FixedZone("", int(clock.offset/second))).Format("Z07:00")
	}
	return start, doubt
}

// weighAgainstPace judges a first column that only behaves like the time, in a table that states its period.
// If it steps by that period it is the time, and has its unit from that. Otherwise it is a signal.
func (l *layout) weighAgainstPace(stated pace) {
	c := l.clock
	if c.count == 0 || c.unit > 0 || stated.rate == 0 || l.isCalledTime(c.count.index()) {
		return
	}
	cells := l.cells(c.count.index())
	var steps []float64
	for i := 1; i < len(cells); i++ {
		steps = append(steps, valueOf(cells[i])-valueOf(cells[i-1]))
	}
	slices.Sort(steps)
	for _, unit := range []time.Duration{time.Second, time.Millisecond, time.Microsecond} {
		if math.Abs(get(steps, len(steps)/2)*unit.Seconds()*stated.rate-1) < 0.1 {
			c.unit = unit
			return
		}
	}
	l.clock = nil
	l.warn("%s rises as a time does, but the period above the data was used; pass --time-unit if that column is the time", c.column)
}
