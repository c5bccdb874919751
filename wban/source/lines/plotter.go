package lines

import (
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// fields splits a line with no labels. Between semicolons, a comma is a decimal mark.
func fields(text string) (all []string, separator byte) {
	for _, separator := range []byte(";,\t") {
		if strings.IndexByte(text, separator) < 0 {
			continue
		}
		all = strings.Split(strings.TrimSuffix(text, string(separator)), string(separator))
		if separator == '\t' { // Tabs are doubled to line columns up.
			all = slices.DeleteFunc(all, func(field string) bool { return field == "" })
		}
		for i := range all {
			all[i] = strings.Trim(all[i], " \t\"")
		}
		return all, separator
	}
	return strings.Fields(text), ' '
}

// parseBare reads a line of numbers with no labels, which may start with a time. If it was in brackets, it may have texts in quotes.
func (w words) parseBare(text string, framed bool) Line {
	all, separator := fields(text)
	line := Line{Format: Bare, Framed: framed, separator: separator}
	for i, field := range all {
		isQuoted := framed && (strings.Contains(text, `"`+field+`"`) || strings.HasPrefix(field, "'"))
		if isQuoted {
			field = strings.Trim(field, "'")
		}
		if separator == ';' {
			field = strings.Replace(field, ",", ".", 1)
		}
		if stamp, ok := parseStamp(field); ok && i == 0 && len(all) > 1 {
			line.Values = append(line.Values, Value{Missing: true, Stamp: stamp})
			continue
		}
		if isQuoted {
			line.Values = append(line.Values, w.numberOrText(field))
			continue
		}
		parts := strings.Fields(field) // Arduino's plotter lets separators mix.
		if len(parts) == 0 {
			parts = []string{""}
		}
		for _, part := range parts {
			v, ok := w.number(part)
			if !ok {
				return Line{}
			}
			line.Values = append(line.Values, v)
		}
	}
	if len(line.Values) > maxColumns || strings.Trim(text, "-+ \t") == "" { // Dashes are a rule between readings.
		return Line{}
	}
	if len(line.Values) > 1 && !slices.ContainsFunc(line.Values, func(v Value) bool { return !v.IsWord() && !v.isText() }) {
		return Line{} // "low,high" is a header, and so is ('hr', 'spo2').
	}
	return line
}

// header is a line that may name the columns of Bare lines.
type header struct {
	labels    []string
	separator byte
}

func parseHeader(text string) (h header, ok bool) {
	_, text, _ = cutLogPrefix(text)
	if inner, ok := unframe(text); ok {
		text = strings.ReplaceAll(inner, "'", "")
	}
	h.labels, h.separator = fields(strings.TrimLeft(strings.TrimSpace(text), "# "))
	if h.separator == ' ' { // A unit belongs to the word before it.
		h.labels = strings.Fields(strings.NewReplacer(" (", "(", " [", "[").Replace(strings.Join(h.labels, " ")))
	}
	for i, label := range h.labels {
		h.labels[i] = strings.TrimSuffix(label, ":")
		if !isLabel(h.labels[i]) || slices.Contains(h.labels[:i], h.labels[i]) {
			return header{}, false
		}
	}
	return h, len(h.labels) > 0 && len(h.labels) <= maxColumns && !slices.ContainsFunc(wordsOf(text), isGreeting)
}

// isGreeting knows the words of "Sensor ready", which would otherwise name two columns.
func isGreeting(word string) bool {
	return slices.Contains(strings.Fields("ok ready done found hello welcome setup begin wait waiting please error failed success"+
		" start starting started boot booting booted connected connecting calibrating place the is not no test"), word) ||
		strings.HasPrefix(word, "init")
}

// parseLabelled reads "hr:72,spo2:98" and "Heart rate = 72 bpm  SpO2 = 98%". One part
// that makes no sense rejects the whole line, since boot loaders print the likes of
// "load:0x3fff0018,len:4".
func (w words) parseLabelled(text string) Line {
	line := Line{Format: Labelled}
	isSeparator := func(r rune) bool { return strings.ContainsRune(",;|", r) }
	for _, field := range strings.FieldsFunc(strings.TrimPrefix(text, ">"), isSeparator) {
		for field = strings.TrimSpace(field); field != ""; {
			at := strings.IndexAny(field, ":=")
			if at < 0 || !isLabel(strings.TrimSpace(field[:at])) {
				return Line{}
			}
			v := labelled(strings.TrimSpace(field[:at]), Value{})
			token, rest := cutToken(field[at+1:])
			var ok bool
			v, field, ok = w.measure(v, token, rest)
			if !ok {
				return Line{}
			}
			line.Values = append(line.Values, v)
		}
	}
	if len(line.Values) == 0 {
		return Line{}
	}
	line.Doubtful = strings.Contains(text, ": ") && line.HasOnlyTexts()
	return line
}

// cutToken takes a word off some text, or else what stands between quotes, with those.
func cutToken(text string) (token, rest string) {
	text = strings.TrimSpace(text)
	if strings.IndexAny(text, `"'`) == 0 {
		if length := strings.IndexByte(text[1:], text[0]); length >= 0 {
			return text[:length+2], strings.TrimSpace(text[length+2:])
		}
	}
	if at := strings.IndexAny(text, " \t"); at >= 0 {
		return text[:at], strings.TrimSpace(text[at:])
	}
	return text, ""
}

// measure reads the token after a label, with any unit in it or after it.
func (w words) measure(v Value, token, rest string) (_ Value, after string, ok bool) {
	if v.Stamp, ok = parseStamp(token); ok {
		v.Missing = true
		return v, rest, true
	}
	if text, isText := textIn(token); isText && w.numberOrText(text).isText() {
		v.Number, v.Word = math.NaN(), text
		return v, rest, true
	}
	token = strings.Trim(token, `"'`)
	n, ok := w.number(token)
	if at := strings.IndexFunc(token, func(r rune) bool { return !strings.ContainsRune("0123456789.+-<>", r) }); !ok && at > 0 && isUnit(token[at:]) {
		n, ok = w.number(token[:at])
		v.Unit = token[at:]
	} else if next, further := cutToken(rest); ok && isUnit(next) && strings.IndexAny(further, ":=") != 0 {
		v.Unit = strings.Trim(next, "[]()")
		rest = further
	}
	v.Number, v.Limit, v.Word = n.Number, n.Limit, n.Word
	v.Missing = n.Missing
	return v, rest, ok && token != ""
}

// textIn accepts anything in quotes, and a word that starts with a letter, such as walk or N2.
func textIn(token string) (text string, ok bool) {
	if n := len(token); n > 2 && strings.IndexAny(token, `"'`) == 0 && token[n-1] == token[0] {
		return token[1 : n-1], true
	}
	first, _ := utf8.DecodeRuneInString(token)
	isOdd := func(r rune) bool { return !isInWord(r) && r != '-' }
	return token, unicode.IsLetter(first) && !strings.ContainsFunc(token, isOdd)
}

// isUnit has to know units by name, to tell "hr:72 bpm temp:36" from "hr:72 skin temp:36".
func isUnit(text string) bool {
	const known = "bpm rpm c f k degc degf deg degrees celsius fahrenheit percent rh s ms us µs min hz khz v mv uv µv a ma ua w mw" +
		" g mg kg lb m cm mm pa hpa kpa mbar mmhg psi ohm kohm lux lx ppm ppb db dbm dps ut µt kj kcal steps"
	if text == "" || len(text) > maxLabel || strings.ContainsAny(text, ":=") || unicode.IsDigit(rune(text[0])) || text[0] == '/' {
		return false
	}
	return strings.ContainsAny(text, "%°*/^") || slices.Contains(strings.Fields(known), strings.ToLower(strings.Trim(text, "[]()")))
}
