package lines

import (
	"cmp"
	"regexp"
	"strings"
	"sync"
	"time"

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

var (
	// logMark matches one mark, or a shell's prompt. Its groups are what may be a time.
	logMark = sync.OnceValue(func() *regexp.Regexp {
		const clock = `(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?`
		return regexp.MustCompile(`^(?:\[([^\[\]{"']*)\]|[EWIDV] \(([^()]+)\)|(` + clock + `) (?:-?> )?|<(?:inf|wrn|err|dbg|warn|debug)[a-z]*>|\w+:~\$ )\s*`)
	})
	logTag = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[\pL_][\pL\d_.-]*(?:\(\))?:\s*`) })
)

// Plain returns a line without a terminal's codes, and without the space around it.
func Plain(text string) string { return strings.TrimSpace(textfile.WithoutEscapes(text)) }

// cutLogPrefix takes a log's marks off a line, and with them the tag of the module if there is one.
func cutLogPrefix(text string) (stamp Stamp, message, module string) {
	message = text
	hasModule := false
	for {
		mark := logMark().FindStringSubmatch(message)
		if mark == nil || len(mark[0]) == len(message) {
			break
		}
		message = message[len(mark[0]):]
		hasModule = hasModule || mark[2] != "" || mark[0][0] == '<'
		if stamp.Kind == Unstamped {
			stamp = logStamp(strings.TrimSpace(cmp.Or(mark[1], mark[2], mark[3])))
		}
	}
	if hasModule {
		module = logTag().FindString(message)
	}
	return stamp, message[len(module):], module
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
		tag := logTag().FindString(message)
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
