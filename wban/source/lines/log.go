package lines

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/soma-ndn/soma/internal/textfile"
)

// Firmware prints through a log, which puts a time, a level and the names of a module and a function before each message:
//
//	I (1234) hrm: hr=72                             ESP-IDF
//	[00:00:01.234,000] <inf> app: hr=72             Zephyr
//	[  1234][I][main.cpp:31] loop(): hr=72          Arduino on an ESP32
//	12:30:01.234 -> hr=72                           a serial monitor
//
// One rule covers them all: marks in brackets come first, of which one may be the time, and then tags that end in a colon.

// maxTags is how many tags may stand before a message.
const maxTags = 3

// Plain returns a line without a terminal's codes, and without the space around it.
func Plain(text string) string { return strings.TrimSpace(textfile.WithoutEscapes(text)) }

// cutLogPrefix takes a log's marks off a line, and with them the tag of the module if there is one.
func cutLogPrefix(text string) (stamp Stamp, message, module string) {
	message = text
	hasModule := false
	for m := firstMark(message); m.rest != ""; m = firstMark(message) {
		message = m.rest
		hasModule = hasModule || m.isLevel
		stamp = cmp.Or(stamp, m.stamp)
	}
	if hasModule {
		module = firstTag(message)
	}
	return stamp, message[len(module):], module
}

// mark is one of the parts that a log puts before its tags, or a shell's prompt.
type mark struct {
	stamp Stamp
	// isLevel is set for the level of ESP-IDF or Zephyr, after which comes a module.
	isLevel bool
	// rest is what follows. It is empty if the text starts with no mark.
	rest string
}

func firstMark(text string) (m mark) {
	word, afterWord, _ := strings.Cut(text, " ")
	switch {
	case text == "":
	case text[0] == '[':
		if inside, rest, _ := strings.Cut(text[1:], "]"); !strings.ContainsAny(inside, `[{"'`) {
			m = mark{stamp: logStamp(strings.TrimSpace(inside)), rest: rest}
		}
	case len(word) == 1 && strings.ContainsAny(word, "EWIDV") && strings.HasPrefix(afterWord, "("):
		inside, rest, _ := strings.Cut(afterWord[1:], ")")
		m = mark{stamp: logStamp(inside), isLevel: true, rest: rest}
	case text[0] == '<' && slices.Contains(strings.Fields("<inf> <wrn> <err> <dbg> <info> <warn> <warning> <error> <debug>"), word):
		m = mark{isLevel: true, rest: afterWord}
	case strings.HasSuffix(word, ":~$"):
		m = mark{rest: afterWord}
	case unicode.IsDigit(rune(text[0])):
		m = clockMark(word, afterWord)
	}
	m.rest = strings.TrimSpace(m.rest)
	return m
}

// clockMark reads a time of one word, or a date and a time of two, and any arrow after it.
func clockMark(word, rest string) mark {
	stamp, ok := parseStamp(word)
	if !ok {
		var second string
		second, rest, _ = strings.Cut(rest, " ")
		stamp, ok = parseStamp(word + " " + second)
	}
	if !ok {
		return mark{}
	}
	return mark{stamp: stamp, rest: strings.TrimPrefix(strings.TrimPrefix(rest, "-> "), "> ")}
}

// firstTag returns the likes of "app: " and "loop(): " at the start of some text, or "".
func firstTag(text string) string {
	name, rest, hasColon := strings.Cut(text, ":")
	first, _ := utf8.DecodeRuneInString(name)
	isOdd := func(r rune) bool { return !isInWord(r) && r != '.' && r != '-' }
	if !hasColon || !unicode.IsLetter(first) && first != '_' || strings.ContainsFunc(strings.TrimSuffix(name, "()"), isOdd) {
		return ""
	}
	return text[:len(text)-len(strings.TrimLeft(rest, " \t"))]
}

// logStamp reads a clock, or else seconds with a fraction. A whole number is milliseconds, unless zeros pad it, which is how
// Zephyr prints ticks of an unknown length.
func logStamp(text string) Stamp {
	if strings.Contains(text, ".") {
		text = strings.Replace(text, ",", "", 1) // Zephyr puts a comma before the microseconds.
	}
	if stamp, ok := parseStamp(text); ok {
		return stamp
	}
	number, ok := parseDecimal(text)
	switch {
	case !ok || number < 0:
		return Stamp{}
	case strings.Contains(text, "."):
		return stampOf(Value{Number: number}, time.Second)
	case len(text) > 1 && text[0] == '0':
		return Stamp{}
	}
	return stampOf(Value{Number: number}, time.Millisecond)
}

// parseLogged reads the message of a log's line.
func (w words) parseLogged(text string) Line {
	stamp, message, module := cutLogPrefix(text)
	isLogged := message != text
	var line Line
	if isLogged {
		line = w.parseMessage(message)
	}
	if line.Format == Bare && len(line.Values) == 1 && module != "" { // In "I (1234) hr: 72" the module is the label.
		line = w.parseMessage(module + message)
	}
	for range maxTags {
		tag := firstTag(message)
		if line.Format != "" || !strings.HasSuffix(tag, " ") {
			break
		}
		message = message[len(tag):]
		line = w.parseMessage(message)
		if line.Format == Bare && !line.Framed && !isLogged { // "Name: 1, 2" may be a table's setting.
			return Line{}
		}
	}
	if line.Format == "" {
		return Line{}
	}
	line.Stamp = stamp
	line.Framed = line.Framed || line.Format == Bare && module != ""
	line.Doubtful = line.Doubtful || line.Format == Labelled && len(line.Values) == 1 && !strings.Contains(message, "=")
	return line
}

// IsLogged reports whether a line is surely of a firmware's log, whatever its message is.
func IsLogged(text string) bool {
	_, _, module := cutLogPrefix(Plain(text))
	return module != ""
}
