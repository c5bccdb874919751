package table

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// The words that tables are known by, in lower case, with a space on each side.
const (
	timeWords = " time timestamp datetime unixtime elapsed date zeit uhrzeit zeitstempel zeitpunkt datum temps heure horodatage " +
		"tiempo hora fecha tempo ora tijd tid czas aika время 时间 時間 時刻 日時 "
	dateWords = " date datetime datum fecha data day tag jour "
	// lateWords mark a time that is not the sample's own.
	lateWords     = " end stop creation created modified updated update upload uploaded received sync ende fin birth "
	birthWords    = " dob birth birthday born geburtsdatum naissance "
	durationWords = " pace duration sleep active "
	elapsedWords  = " elapsed duration dauer durée runtime "
	ofDayWords    = " clock day local uhrzeit heure hora ora "
	// fillerWords say nothing that a stamp's numbers do not.
	fillerWords = " st nd rd th er at of de um à uhr h 年 月 日 mon tue tues wed thu thur thurs fri sat sun " +
		"monday tuesday wednesday thursday friday saturday sunday mo di mi do fr sa so " +
		"montag dienstag mittwoch donnerstag freitag samstag sonntag lun mer jeu ven sam dim lundi mardi mercredi jeudi vendredi samedi dimanche "

	// These name settings, and are written without the spaces between their words.
	rateWords     = " samplerate samplingrate samplingfrequency samplefrequency samplingfreq fs abtastrate messrate fréquencedéchantillonnage "
	intervalWords = " interval sampleinterval samplinginterval sampleperiod samplingperiod logginginterval intervall " +
		"recordinginterval measurementinterval storageinterval period epoch epochperiod epochlength epochduration timestep "

	valueWords = " value values werte valeurs valores val valuenum qty amount reading result measurement measure wert messwert valeur mesure valor valore waarde "
	// A column with one of nameWords names signals. One with vagueNameWords does so only beside a column of valueWords.
	nameWords      = " signal stream entity metric itemid parameter param variable channel sensor measurement measure quantity vital kanal messgröße größe capteur paramètre grandeur "
	vagueNameWords = " type name key label tag topic kind item field code id typ nom tipo "
	// A column of whole numbers with one of tagWords numbers the signals.
	tagWords = " signal channel kanal tag type typ code key itemid parameter param variable metric sensor "
	// headingWords are the keys of a line that names the columns, among lines that give their settings.
	headingWords = " name names signal signals channel channels label labels column columns parameter variable title kanal nom "
	remarkWords  = " note notes comment comments status quality flag flags event source device remark state "
	unitWords    = " unit units uom valueuom einheit unité unite unidad unità eenheid "
	vitalWords   = " hr heart heartrate pulse puls spo temp temperature resp rr ecg ppg eda steps glucose systolic diastolic "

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

// among reports whether a word is in a list, which has a space on each side of each word.
func among(list, word string) bool {
	return word != "" && !strings.Contains(word, " ") && strings.Contains(list, " "+word+" ")
}

// listOf returns the index of the first list that has a word, or -1.
func listOf(word string, lists ...string) int {
	return slices.IndexFunc(lists, func(list string) bool { return among(list, word) })
}

// mentions reports whether a label, without its unit, has one of the words of a list.
func mentions(label, list string) bool {
	quantity, _ := heading.SplitUnit(label)
	return slices.ContainsFunc(words(quantity), func(word string) bool { return among(list, word) })
}

// saysOnly reports whether a label has a word of a list, and no other words but those such as "id".
func saysOnly(label, list string) bool {
	return mentions(label, list) && every(words(label), func(word string) bool { return among(list+"id no nr number name code ", word) })
}

// words returns the runs of letters in a label, in lower case.
func words(label string) []string {
	return heading.Words(label[:min(len(label), maxLabel)], unicode.Letter)
}

// isSummary reports whether a cell labels a row of totals or the like.
func isSummary(cell string) bool {
	return cell != "" && !isDigit(cell[0]) && len(words(cell)) <= 3 &&
		slices.ContainsFunc(words(cell), func(word string) bool { return among(summaryWords, word) })
}

func isRate(label string) bool { return among(rateWords, strings.Join(words(label), "")) }

// monthNumber returns the number of a month that is named in English, German, French, Spanish, Italian or Dutch, in
// lower case. It returns 0 for any other word.
func monthNumber(word string) int {
	return 1 + listOf(word,
		" jan january januar jän jänner janv janvier ene enero gen gennaio januari ",
		" feb february februar févr fév fevr février febrero febbraio februari ",
		" mar march mär mrz märz mars marzo mrt maart ",
		" apr april avr avril abr abril aprile ",
		" may mai mayo mag maggio mei ",
		" jun june juni juin junio giu giugno ",
		" jul july juli juil juillet julio lug luglio ",
		" aug august août aout ago agosto augustus ",
		" sep sept september septembre septiembre set settembre ",
		" oct october okt oktober octobre octubre ott ottobre ",
		" nov november novembre noviembre ",
		" dec december dez dezember déc décembre dic diciembre dicembre ",
	)
}

// partNamed returns the part of a time that a word names, such as yearPart, or -1.
func partNamed(word string) int {
	return listOf(strings.ToLower(word),
		" year yyyy yy yr jahr année annee año ", " month mon mo monat mois mes ", " day dd tag jour día dia ",
		" hour hours hh h stunde heure hora ", " minute minutes min mm mi m minuto ", " second seconds sec secs ss s sekunde seconde segundo ",
		" millisecond milliseconds millis msec ms ",
	)
}

// bareUnit returns a cell of a row of units without its brackets. Dashes stand for no unit.
func bareUnit(text string) string {
	if rest, inner := heading.SplitUnit("x " + text); rest == "x" {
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

// looksLikeUnit is isUnit for a row of units, which may also hold any text in brackets, or the form of a time.
func looksLikeUnit(text string) bool {
	lower := strings.ToLower(text)
	return isUnit(text) || text != "" && bareUnit(text) != text || strings.HasPrefix(lower, "hh:mm") ||
		strings.HasPrefix(lower, "mm:ss") || strings.Contains(lower, "yyyy") && !strings.ContainsAny(lower, "([")
}

// timeUnit returns the unit of time that a word names, or 0.
func timeUnit(word string) time.Duration {
	units := []time.Duration{time.Nanosecond, time.Microsecond, time.Millisecond, time.Second, time.Minute, time.Hour, 24 * time.Hour}
	return get(units, listOf(strings.ToLower(word),
		" ns nsec nsecs nanos nanosecond nanoseconds ",
		" us µs μs usec micros microsecond microseconds ",
		" ms msec msecs millis millisec millisecond milliseconds millisekunden ",
		" s sec secs second seconds sek sekunde sekunden seconde secondes segundos ",
		" min mins minute minutes minuten minutos ",
		" h hour hours hrs stunde stunden heures ",
		" d day days tage jours ",
	))
}

// ParseTicks reads a unit of time that may be a fraction or a multiple, such as s/256, 1/256 s, 10 ms or 32768 Hz.
// It returns the plain unit, and how many ticks make one of those. The unit is 0 for any other text.
func ParseTicks(text string) (unit time.Duration, ticks float64) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	first := strings.IndexFunc(text, unicode.IsLetter)
	if first < 0 {
		return 0, 0
	}
	length := len(text[first:]) - len(strings.TrimLeftFunc(text[first:], unicode.IsLetter))
	word := text[first : first+length]
	times, per, _ := strings.Cut(text[:first]+text[first+length:], "/")
	ticks = valueOf(cmp.Or(per, "1")) / valueOf(cmp.Or(times, "1"))
	unit = timeUnit(word)
	switch {
	case word == "hz" && per == "" && times != "":
		unit, ticks = time.Second, valueOf(times)
	case word == "m":
		unit = time.Minute
	}
	if !(ticks >= 1e-6 && ticks <= 1e9) || unit == 0 || strings.Contains(text, ",") {
		return 0, 0
	}
	return unit, ticks
}

// labelUnit finds the unit of time in a column's label.
func labelUnit(c Column) time.Duration {
	if c.Unit == "m" {
		return time.Minute
	}
	if strings.ContainsAny(c.Unit, "0123456789") && !strings.Contains(c.Unit, "1970") {
		unit, _ := ParseTicks(c.Unit)
		return unit
	}
	for _, word := range append(words(c.Unit), words(c.Quantity)...) {
		if unit := timeUnit(word); unit > 0 && word != "day" { // "Time of day" is not in days.
			return unit
		}
	}
	return 0
}

// The ranks of a label, by how surely it names the time.
const (
	notTime   = iota
	maybeTime // epoch, seconds
	likeTime  // Phone timestamp, Exercise time
	isTime    // Time [s], t
)

func namesTime(label string) bool { return timeRank(label) == isTime }

func timeRank(label string) int {
	quantity, unit := heading.SplitUnit(label)
	all := words(quantity)
	named := slices.DeleteFunc(slices.Clone(all), func(word string) bool {
		return timeUnit(word) > 0 || among(" in of since stamp utc local unix ", word)
	})
	timely := func(word string) bool { return among(timeWords, word) }
	// A lone T may be a temperature.
	isT := len(named) == 1 && among(" t ts ", named[0]) && !strings.ContainsAny(quantity, "0123456789")
	switch {
	case slices.Contains(all, "zone"), isT && unit != "" && labelUnit(Column{Unit: unit}) == 0:
		return notTime
	case isT && unit == "" && quantity == "T":
		return maybeTime
	case isT, len(named) > 0 && every(named, timely):
		return isTime
	case slices.ContainsFunc(named, timely):
		return likeTime
	case slices.Contains(named, "epoch"), slices.Contains(named, "uptime"), len(all) > 0 && len(named) == 0:
		return maybeTime
	}
	return notTime
}

// parseBoolean reads true and false, also as spreadsheets save them in other languages.
func parseBoolean(cell string) (truth, ok bool) {
	if len(cell) > len("verdadero") {
		return false, false
	}
	list := listOf(strings.ToLower(cell), " true wahr vrai verdadero vero waar ", " false falsch faux falso onwaar ")
	return list == 0, list >= 0
}

func isBoolean(cell string) bool {
	_, ok := parseBoolean(cell)
	return ok
}
