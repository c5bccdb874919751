package medium

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/textfile"
)

// Topology is a Map as statements give it. Its format extends that of RIOT's dispatcher:
//
//	A B [AB [BA]]    a link, with its quality both ways or each way
//	A @ SITE         a station that is worn
//	A := ADDRESS     the name of the station that has a long address and sends no name
//	A                a station
//
// A quality is the share of frames that arrive (0.9), a mean path loss (62dB), or both (0.9/62dB).
type Topology struct {
	*Map
	// Pins are the names that are kept for addresses.
	Pins map[ieee802154.Address]string
}

// NewTopology returns one on which all hear all, until a link is given or a file is read.
func NewTopology() *Topology { return &Topology{NewMap(), map[ieee802154.Address]string{}} }

// Read takes a statement from each line of a file, which then says all that can be heard.
// An error names the file and the line.
func (t *Topology) Read(file string, r io.Reader) error {
	lines := textfile.NewLines(r)
	statements := 0
	for t.Restrict(); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		line, _, _ = strings.Cut(line, "#")
		if words := strings.Fields(line); err == nil && len(words) > 0 {
			statements++
			err = t.Add(words...)
		}
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", file, lines.Number(), err)
		}
	}
	if statements == 0 {
		return fmt.Errorf("%s names no station: write a link on each line, as in 'hub chest 0.9'", file)
	}
	if len(t.paths) == 0 && len(t.sites) < 2 {
		return fmt.Errorf("%s connects no stations: write a link's two names with a space between, as in 'hub chest 0.9'", file)
	}
	return nil
}

// Add takes one statement, as its words, of which there must be at least one.
func (t *Topology) Add(words ...string) error {
	name := words[0]
	if err := t.checkName(name); err != nil {
		return err
	}
	t.declare(name)
	switch {
	case len(words) == 1:
		return nil
	case words[1] != "@" && words[1] != ":=":
		return t.addLink(name, words[1], words[2:])
	case len(words) != 3:
		return errors.New("write 'NAME @ SITE' or 'NAME := ADDRESS'")
	case words[1] == "@":
		return t.addSite(name, words[2])
	}
	address, err := ieee802154.ParseLong(words[2])
	if other, taken := t.Pins[address]; taken {
		return fmt.Errorf("%s is already the address of %s", address, other)
	}
	if err == nil {
		t.Pins[address] = Name(name)
	}
	return err
}

// checkName refuses what no node's name has, so that another format is not read as names.
func (t *Topology) checkName(name string) error {
	odd := func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-._~/%", r)
	}
	name = Name(name)
	switch {
	case strings.Trim(name, "-./") == "" || strings.ContainsFunc(name, odd):
		return fmt.Errorf("%.40q is not a station's name, which is written as in a URI: letters, digits and -._~/%%", name)
	case len(t.names) >= MaxStations && !t.named[name]:
		return fmt.Errorf("there are more than %d stations", MaxStations)
	}
	return nil
}

func (t *Topology) addSite(name, word string) error {
	site, err := ParseSite(word)
	if old, worn := t.sites[Name(name)]; worn {
		return fmt.Errorf("%s is already worn, at %s", name, old)
	}
	if err == nil {
		t.Wear(name, site)
	}
	return err
}

func (t *Topology) addLink(a, b string, qualities []string) error {
	if err := t.checkName(b); err != nil {
		return err
	}
	_, isQuality := parseQuality(b)
	switch _, twice := t.paths[pair{Name(a), Name(b)}]; {
	case isQuality && strings.ContainsAny(b, ".B"): // a whole number may well be a name
		return fmt.Errorf("%q looks like a quality, but a link has two names first", b)
	case Name(a) == Name(b):
		return fmt.Errorf("%s is linked to itself", a)
	case twice:
		return fmt.Errorf("%s and %s are already linked: give both directions at once, the first name's first", a, b)
	case len(qualities) > 2:
		return fmt.Errorf("unexpected %.40q: a link is two names and at most two qualities", qualities[2])
	}
	var ways [2]Path
	for i, word := range qualities {
		p, ok := parseQuality(word)
		if !ok {
			return fmt.Errorf("%.40q is not a link's quality: use the share of frames that arrive (0 to 1), a path loss (62dB), or both (0.9/62dB)", word)
		}
		ways[i], ways[1] = p, p
	}
	t.Restrict()
	t.SetPath(a, b, ways[0])
	t.SetPath(b, a, ways[1])
	return nil
}

func parseQuality(word string) (p Path, ok bool) {
	var seen []bool
	for part := range strings.SplitSeq(strings.ToLower(word), "/") {
		digits, inDB := strings.CutSuffix(part, "db")
		n, err := strconv.ParseFloat(digits, 64)
		switch {
		case err != nil || math.IsInf(n, 0) || slices.Contains(seen, inDB):
			return p, false
		case inDB && n > 0:
			p.Attenuation = n
		case !inDB && n >= 0 && n <= 1:
			p.Loss = 1 - n
		default:
			return p, false
		}
		seen = append(seen, inDB)
	}
	return p, true
}
