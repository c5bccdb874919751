package table

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Times are counted in microseconds.
const (
	second = int64(1e6)
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour
)

// maxStamp is the longest stamp, in bytes.
const maxStamp = 80

// date is a date as it was written, whose fields may be in any order.
type date struct {
	fields [3]int
	// known is set if the fields are year, month and day whatever the file's order.
	known     bool
	shortYear bool // the last field has two digits, so the year may as well be the first
	dotted    bool // it is written with dots, and so is not month first
}

// stamp is a date, a time or both.
type stamp struct {
	date              date
	hasDate, hasClock bool
	clock             int64 // since midnight
	// short is a clock of two parts, which is read here as hours and minutes. It may be minutes and seconds.
	short       bool
	fraction    int64 // of a short clock
	hasFraction bool

	zoned  bool
	offset int64
	// zoneName is set for a zone that was given by name, of which offset may be only a guess.
	zoneName string
}

// stampParser reads the parts of a stamp in whatever order they come.
type stampParser struct {
	stamp
	text string
	at   int

	// The date has had count numbers so far, each of some digits.
	numbers, digits [3]int
	count           int
	month, monthAt  int  // of a month's name, and how many numbers came before it
	days            int  // of an elapsed time
	meridiem        byte // 'a' for AM, 'p' for PM, or 0
}

// parseStamp reads a date, a time or both, in nearly any spelling.
func parseStamp(text string) (stamp, bool) {
	p := stampParser{text: text}
	for p.at < len(text) {
		if len(text) > maxStamp || !p.readPart() {
			return stamp{}, false
		}
	}
	ok := p.finishClock() && p.finishDate()
	return p.stamp, ok && (p.hasDate || p.hasClock)
}

func isStamp(text string) bool {
	_, ok := parseStamp(text)
	return ok
}

// readPart reads a number, a zone, a word or a mark between those. Like all the parser's methods, it reports false
// if the text can be no stamp.
func (p *stampParser) readPart() bool {
	switch c := p.text[p.at]; {
	case isDigit(c):
		return p.readNumber()
	case (c == '+' || c == '-') && p.hasClock && (p.count == 0 && p.month == 0 || p.dateIsWhole() || p.zoned):
		return p.readOffset()
	case (c == '(' || c == '[') && p.zoned: // The rest is the zone's long name.
		p.at = len(p.text)
	case c == '-' && p.at == 0, c == ',' && p.month == 0 && p.count > 0 && p.count < 3: // 1,2,24 is three values.
		return false
	case c == '-' || c == ' ' || c == '/' || c == '.' || c == ',' || c == '_' || c == '[' || c == ']' || c == ':' && p.dateIsWhole():
		p.date.dotted = p.date.dotted || c == '.' && p.count == 1
		p.at++
	default:
		return p.readWord()
	}
	return true
}

func (p *stampParser) dateIsWhole() bool { return p.count == 3 || p.count == 2 && p.month > 0 }

func (p *stampParser) integer() (n int64, digits int) {
	for ; p.at < len(p.text) && isDigit(p.text[p.at]); p.at++ {
		n = n*10 + int64(p.text[p.at]-'0')
		digits++
	}
	return n, digits
}

// skip passes over c if a digit follows it.
func (p *stampParser) skip(c byte) bool {
	if p.at+1 < len(p.text) && p.text[p.at] == c && isDigit(p.text[p.at+1]) {
		p.at++
		return true
	}
	return false
}

func (p *stampParser) readNumber() bool {
	n, digits := p.integer()
	whole := p.dateIsWhole()
	switch {
	case p.hasClock:
	case digits <= 5 && (digits != 4 || p.count+p.month == 0) && (p.skip(':') || p.skip('h')):
		return p.readClock(n, ':')
	case whole && digits <= 2 && (p.skip('.') || p.skip('-')):
		return p.readClock(n, p.text[p.at-1])
	case whole && digits == 6:
		return p.packedClock(n)
	}
	if p.count == 0 && (digits == 8 || digits == 12 || digits == 14) {
		return p.packedDate(n, digits)
	}
	if whole || digits > 4 || digits == 3 {
		return false
	}
	p.numbers[p.count], p.digits[p.count] = int(n), digits
	p.count++
	return true
}

// packedDate reads 20241126, which may run on with 1418 or 141826.
func (p *stampParser) packedDate(n int64, digits int) bool {
	if digits == 12 {
		n *= 100
	}
	if digits > 8 {
		if p.hasClock || !p.packedClock(n%1e6) {
			return false
		}
		n /= 1e6
	}
	p.numbers = [3]int{int(n / 1e4), int(n / 100 % 100), int(n % 100)}
	p.digits, p.count = [3]int{4, 2, 2}, 3
	return n/1e4 >= 1970 && n/1e4 < 2100
}

// packedClock reads 141826, which may run on with a fraction.
func (p *stampParser) packedClock(n int64) bool {
	p.hasClock, p.clock = true, n/1e4*hour+n/100%100*minute+n%100*second
	if p.skip('.') {
		p.clock += p.readFraction()
	}
	return n/100%100 < 60 && n%100 <= 60
}

// readClock reads what follows the hours. The same mark stands between the minutes and any seconds.
func (p *stampParser) readClock(hours int64, between byte) bool {
	minutes, digits := p.integer()
	p.hasClock, p.clock = true, hours*hour+minutes*minute
	if digits > 2 || minutes > 59 {
		return false
	}
	if !p.skip(between) {
		p.short = true
		p.hasFraction = p.skip('.') || p.skip(',')
		p.fraction = p.readFraction()
		return true
	}
	seconds, digits := p.integer()
	p.clock += seconds * second
	if p.skip('.') || p.skip(',') {
		p.clock += p.readFraction()
	} else if p.skip(':') { // Three digits are milliseconds. Two would be frames or hundredths.
		ms, digits := p.integer()
		p.clock += ms * 1000
		if digits != 3 {
			return false
		}
	}
	return digits <= 2 && seconds <= 60
}

// readFraction reads any digits as a fraction of a second, in microseconds.
func (p *stampParser) readFraction() int64 {
	tenths := int64(0) // of a microsecond
	for scale := second; p.at < len(p.text) && isDigit(p.text[p.at]); p.at++ {
		tenths += scale * int64(p.text[p.at]-'0')
		scale /= 10
	}
	return (tenths + 5) / 10
}

// readOffset reads a zone such as +01:00, -0500 or +1.
func (p *stampParser) readOffset() bool {
	sign := int64(1)
	if p.text[p.at] == '-' {
		sign = -1
	}
	p.at++
	hours, digits := p.integer()
	minutes := int64(0)
	if digits > 2 {
		hours, minutes = hours/100, hours%100
	} else if p.skip(':') {
		minutes, _ = p.integer()
	}
	p.zoned, p.zoneName = true, ""
	p.offset = sign * (hours*hour + minutes*minute)
	return digits > 0 && digits <= 4 && hours <= 14 && minutes >= 0 && minutes < 60 && minutes%15 == 0
}

// readWord reads a run of letters, or a space such as the narrow one before PM.
func (p *stampParser) readWord() bool {
	rest := p.text[p.at:]
	if r, size := utf8.DecodeRuneInString(rest); unicode.IsSpace(r) {
		p.at += size
		return true
	}
	word := rest[:len(rest)-len(strings.TrimLeftFunc(rest, unicode.IsLetter))]
	p.at += len(word)
	switch word {
	case "T":
		return p.count > 0
	case "Z", "z", "UTC", "GMT":
		p.zoned = true
		return p.hasClock
	}
	return word != "" && p.takeWord(word)
}

func (p *stampParser) takeWord(word string) bool {
	lower := strings.ToLower(word)
	switch month := monthNumber(lower); {
	case month > 0 && !p.dateIsWhole():
		p.month, p.monthAt = month, p.count // The later of two counts, since "mar" is also a French Tuesday.
	case p.hasClock && among(" am pm a p ", lower):
		p.meridiem = lower[0]
	case (lower == "day" || lower == "days") && p.count == 1:
		p.days, p.count = p.numbers[0], 0
	case lower == "m" && p.meridiem != 0, among(fillerWords, lower):
	case p.hasClock && len(word) >= 3 && len(word) <= 5 && word[len(word)-1] == 'T' && word == strings.ToUpper(word):
		p.zoned, p.zoneName = true, word
		p.offset, _ = zoneOffset(word)
	default:
		return false
	}
	return true
}

// finishClock applies AM or PM and any elapsed days. Beside those, a zone or a date, 12:30 is surely hours and
// minutes.
func (p *stampParser) finishClock() bool {
	if p.meridiem != 0 {
		if p.clock >= 13*hour {
			return false
		}
		p.clock %= 12 * hour
		if p.meridiem == 'p' {
			p.clock += 12 * hour
		}
	}
	if p.meridiem != 0 || p.zoned || p.count > 0 || p.days > 0 {
		p.short = false
		p.clock += int64(p.days) * day
		return !p.hasFraction && (p.count == 0 || p.clock <= day)
	}
	return true
}

// finishDate puts the date's fields in order, if a month's name or a year of four digits at the start shows it.
func (p *stampParser) finishDate() bool {
	if p.count == 0 && p.month == 0 {
		return true
	}
	n, digits := p.numbers, p.digits
	d := &p.date
	p.hasDate = true
	switch {
	case !p.dateIsWhole() || p.month > 0 && p.count == 3:
		return false
	case p.month > 0 && digits[0] == 4:
		*d = date{fields: [3]int{n[0], p.month, n[1]}, known: true}
	case p.month > 0 && p.monthAt == 1 && digits[1] == 2: // 26-Nov-24, or 24-Nov-26
		*d = date{fields: [3]int{n[0], p.month, n[1]}, shortYear: true, dotted: true}
	case p.month > 0:
		*d = date{fields: [3]int{fullYear(n[1]), p.month, n[0]}, known: true}
	case digits[0] == 4:
		*d = date{fields: n, known: true}
	case digits[2] == 1:
		return false
	default:
		d.fields, d.shortYear = n, digits[2] == 2
	}
	if d.known {
		return d.fields[1] >= 1 && d.fields[1] <= 12 && d.fields[2] >= 1 && d.fields[2] <= 31
	}
	return slices.Min(d.fields[:2]) >= 1 && slices.Min(d.fields[:2]) <= 12 && slices.Max(d.fields[:2]) <= 99
}
