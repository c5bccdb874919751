package edf

import (
	"bytes"
	"math"
	"strconv"
	"time"
)

// The separators of a time-stamped annotation list (EDF+, 2.2.2).
const beforeDuration, afterText, afterList = "\x15", "\x14", "\x00"

// AppendAnnotation writes a list of one annotation, whose text must be printable. Onset
// counts from the header's start. Each record begins with one that has no text.
func AppendAnnotation(b []byte, onset, duration time.Duration, text string) []byte {
	seconds := func(d time.Duration) string {
		return strconv.FormatFloat(float64(d.Round(time.Microsecond).Microseconds())/1e6, 'f', -1, 64)
	}
	if onset >= 0 {
		b = append(b, '+')
	}
	b = append(b, seconds(onset)...)
	if duration > 0 {
		b = append(b, beforeDuration+seconds(duration)...)
	}
	return append(b, afterText+text+afterText+afterList...)
}

// onsetOf returns the time with which a record's annotations begin.
func onsetOf(lists []byte) (seconds float64, ok bool) {
	stamp, _, ended := bytes.Cut(lists, []byte(afterText+afterText))
	stamp, _, _ = bytes.Cut(stamp, []byte(beforeDuration))
	seconds, err := strconv.ParseFloat(string(stamp), 64)
	return seconds, ended && err == nil && math.Abs(seconds) < maxSeconds
}

func eachAnnotation(lists []byte, visit func(text []byte)) {
	for list := range bytes.SplitSeq(bytes.TrimRight(lists, afterList), []byte(afterList)) {
		_, texts, _ := bytes.Cut(list, []byte(afterText))
		for text := range bytes.SplitSeq(texts, []byte(afterText)) {
			if len(text) > 0 {
				visit(text)
			}
		}
	}
}
