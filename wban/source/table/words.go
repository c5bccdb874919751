package table

import (
	"slices"
	"strings"
	"time"
	"unicode"
)

// The words that tables are known by, in lower case, with a space on each side.
const (
	timeWords = " time timestamp datetime unixtime elapsed date zeit uhrzeit zeitstempel zeitpunkt datum temps heure horodatage " +
		"tiempo hora fecha tempo ora tijd tid czas aika время 时间 時間 時刻 日時 "
	dateWords = " date datetime datum fecha data day tag jour "
	// lateWords mark a time that is not the sample's own.
	lateWords    = " end stop creation created modified updated update upload uploaded received sync ende fin birth "
	elapsedWords = " elapsed duration dauer durée runtime "
	ofDayWords   = " clock day local uhrzeit heure hora ora "

	valueWords = " value val valuenum qty amount reading result measurement measure wert messwert valeur mesure valor valore waarde "
	// A column with one of nameWords names signals. One with vagueNameWords does so only beside a column of valueWords.
	nameWords      = " signal stream entity metric itemid parameter param variable channel sensor measurement measure quantity vital kanal messgröße größe capteur paramètre grandeur "
	vagueNameWords = " type name key label tag topic kind item field code id typ nom tipo "
	remarkWords    = " note notes comment comments status quality flag flags event source device remark state "
	unitWords      = " unit units uom valueuom einheit unité unite unidad unità eenheid "
	vitalWords     = " hr heart heartrate pulse puls spo temp temperature resp rr ecg ppg eda steps glucose systolic diastolic "

	ownerWords = " subject patient user participant person wearer athlete proband sujet paciente "
	// countWords label what has no fractions, so that a mark in it groups thousands.
	countWords = " steps step schritte pas pasos passi stappen "

	summaryWords = " total totals sum subtotal mean average averages avg median min max minimum maximum std stdev stddev sd count summary overall " +
		"summe gesamt mittelwert mittel durchschnitt somme moyenne media promedio totale totaal gemiddelde "
	missingWords = " nan -nan na n/a n.a. #n/a #nv null nil none unavailable unknown - -- --- ---- -.- --.- – — ? . #div/0! #value! #num! #ref! #wert! #valeur! "
	knownUnits   = " % bpm rpm brpm /min 1/min b/min count/min beats/min count °c °f ºc c f k degc degf celsius v volts mv uv µv μv g mg kg lb lbs " +
		"m km cm mm mi m/s km/h mph m/s2 m/s² m/s^2 m/(s^2) deg deg/s rad/s dps hz mmhg pa kpa hpa us µs μs kohms ohm mg/dl mmol/l " +
		"kcal cal w lux db a.u. au nu no_units percent "
)

func among(list, word string) bool {
	for at := 0; word != "" && !strings.Contains(word, " "); at++ {
		n := strings.Index(list[at:], word)
		if n < 0 {
			break
		}
		if at += n; list[at-1] == ' ' && list[at+len(word)] == ' ' {
			return true
		}
	}
	return false
}

// mentions reports whether a label has one of the words, its unit aside.
func mentions(label, list string) bool {
	quantity, _ := splitUnit(label)
	return slices.ContainsFunc(words(quantity), func(word string) bool { return among(list, word) })
}

// words splits a label at all but letters, and in camelCase, into lower case.
func words(label string) []string {
	var spaced []rune
	for _, r := range label[:min(len(label), maxLabel)] {
		if n := len(spaced); n > 0 && unicode.IsUpper(r) && unicode.IsLower(spaced[n-1]) {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, r)
	}
	return strings.FieldsFunc(strings.ToLower(string(spaced)), func(r rune) bool { return !unicode.IsLetter(r) })
}

// splitUnit takes a trailing [unit] or (unit) off a label.
func splitUnit(label string) (quantity, unit string) {
	for _, pair := range [...]string{"[]", "()"} {
		if open := strings.IndexByte(label, pair[0]); open > 0 && strings.HasSuffix(label, pair[1:]) {
			return strings.TrimSpace(label[:open]), strings.TrimSpace(label[open+1 : len(label)-1])
		}
	}
	return label, ""
}

// bareUnit is a cell of a row of units without its brackets.
func bareUnit(text string) string {
	if rest, inner := splitUnit("x " + text); rest == "x" {
		text = inner
	}
	if strings.Trim(text, "-") == "" {
		return ""
	}
	return text
}

func isUnit(text string) bool {
	return len(text) < 16 && (among(knownUnits, strings.ToLower(text)) || timeUnit(text) > 0)
}

// looksLikeUnit also accepts what only a row of units would hold.
func looksLikeUnit(text string) bool {
	lower := strings.ToLower(text)
	return isUnit(text) || text != "" && bareUnit(text) != text || strings.HasPrefix(lower, "hh:mm") ||
		strings.HasPrefix(lower, "mm:ss") || strings.Contains(lower, "yyyy") && !strings.ContainsAny(lower, "([")
}

// timeUnit is 0 for a word that is none.
func timeUnit(word string) time.Duration {
	switch strings.ToLower(word) {
	case "ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds":
		return time.Nanosecond
	case "us", "µs", "μs", "usec", "micros", "microsecond", "microseconds":
		return time.Microsecond
	case "ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds", "millisekunden":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds", "sek", "sekunde", "sekunden", "seconde", "secondes", "segundos":
		return time.Second
	case "min", "mins", "minute", "minutes", "minuten", "minutos":
		return time.Minute
	case "h", "hour", "hours", "hrs", "stunde", "stunden", "heures":
		return time.Hour
	case "d", "day", "days", "tage", "jours":
		return 24 * time.Hour
	}
	return 0
}

// labelUnit finds the unit of time in a column's label.
func labelUnit(c Column) time.Duration {
	if c.Unit == "m" {
		return time.Minute
	}
	if strings.ContainsAny(c.Unit, "0123456789") && !strings.Contains(c.Unit, "1970") {
		return 0 // such as 1/256 s or 10 ms
	}
	for _, word := range append(words(c.Unit), words(c.Quantity)...) {
		if unit := timeUnit(word); unit > 0 && word != "day" { // as in time of day
			return unit
		}
	}
	return 0
}

// How surely a label is the time's.
const (
	notTime   = iota
	maybeTime // epoch, seconds
	likeTime  // Phone timestamp, Exercise time
	isTime    // Time [s], t
)

func timeRank(label string) int {
	quantity, _ := splitUnit(label)
	all := words(quantity)
	named := slices.DeleteFunc(slices.Clone(all), func(word string) bool {
		return timeUnit(word) > 0 || among(" in of since stamp utc local unix ", word)
	})
	timely := func(word string) bool { return among(timeWords, word) }
	switch {
	case slices.Contains(all, "zone"):
		return notTime
	case len(named) > 0 && !slices.ContainsFunc(named, func(word string) bool { return !timely(word) }):
		return isTime
	case len(named) == 1 && (named[0] == "t" || named[0] == "ts") && !strings.ContainsAny(quantity, "0123456789"):
		return rankOfT(label)
	case slices.ContainsFunc(named, timely):
		return likeTime
	case slices.Contains(named, "epoch"), slices.Contains(named, "uptime"), len(all) > 0 && len(named) == 0:
		return maybeTime
	}
	return notTime
}

// rankOfT allows that T may be a temperature.
func rankOfT(label string) int {
	switch quantity, unit := splitUnit(label); {
	case unit != "" && timeUnit(unit) == 0:
		return notTime
	case unit == "" && quantity == "T":
		return maybeTime
	}
	return isTime
}
