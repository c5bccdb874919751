package records

import (
	"bufio"
	"bytes"
)

// nullForNaN reads JSON in which Python has written NaN or Infinity, and gives null for each.
type nullForNaN struct {
	in                 *bufio.Reader
	inString, isEscape bool
	pending            string // the rest of a null
}

func (r *nullForNaN) Read(p []byte) (n int, err error) {
	for ; n < len(p); n++ {
		if r.pending == "" && !r.inString {
			r.replace()
		}
		if r.pending != "" {
			p[n], r.pending = r.pending[0], r.pending[1:]
			continue
		}
		if p[n], err = r.in.ReadByte(); err != nil {
			return n, err
		}
		if p[n] == '"' && !r.isEscape {
			r.inString = !r.inString
		}
		r.isEscape = p[n] == '\\' && !r.isEscape
	}
	return n, nil
}

// replace takes such a word off the input, if one comes next.
func (r *nullForNaN) replace() {
	next, _ := r.in.Peek(len("-Infinity")) // The next read meets any fault again.
	for _, word := range [...]string{"NaN", "Infinity", "-Infinity"} {
		if len(next) > 0 && next[0] == word[0] && bytes.HasPrefix(next, []byte(word)) {
			_, _ = r.in.Discard(len(word)) // It has been read.
			r.pending = "null"
		}
	}
}
