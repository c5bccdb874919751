package subscriber

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/ndn"
)

// The levels of a pattern that match any one level of a topic.
const wearerLevel, signalLevel, anyLevel = "{wearer}", "{signal}", "{any}"

// maxPatterns bounds the patterns of one subscriber.
const maxPatterns = 1024

// Pattern maps topics to wearers, as ward/{wearer}/{signal} does.
//
// MQTT's own wildcards are not allowed, since they do not say whether a level tells two people apart.
type Pattern struct {
	levels []string
	// prefix starts each wearer's name, and each wearerLevel adds a component.
	prefix ndn.Name
}

// ParsePattern reads TOPIC or TOPIC=/PREFIX. Without a prefix of its own it has the one given, which may be empty.
func ParsePattern(text string, prefix ndn.Name) (p Pattern, err error) {
	topic, own, hasOwn := strings.Cut(text, "=/")
	p = Pattern{levels: strings.Split(topic, "/"), prefix: prefix}
	if hasOwn {
		p.prefix, err = ndn.ParseName("/" + own)
	}
	if err == nil {
		err = p.check()
	}
	if err != nil {
		return p, fmt.Errorf("bad topic %q: %w", text, err)
	}
	return p, nil
}

func (p Pattern) check() error {
	if !broker.IsText(p.String()) {
		return fmt.Errorf("use 1 to %d bytes of printable text, such as ward/{wearer}/{signal}", broker.MaxText)
	}
	for i, level := range p.levels {
		switch {
		case level == signalLevel && slices.Index(p.levels, signalLevel) < i:
			return errors.New("only one level can be the signal")
		case !isOpen(level) && strings.ContainsAny(level, "+#{}"):
			return fmt.Errorf("in place of %s, say what a whole level is: {wearer}, {signal}, or {any} for one that does not matter", level)
		}
	}
	if stream, _ := p.prefix.Split(); len(stream) < len(p.prefix) {
		return errors.New("v=, t=, seq= and seg= belong to readings, not to their prefix")
	}
	if len(p.prefix) == 0 && !slices.Contains(p.levels, wearerLevel) {
		return errors.New("say whose readings it has: write a level as {wearer}, end it with =/alice/chest, or pass --prefix")
	}
	return nil
}

// CheckPatterns fails if a topic could match two patterns. A broker may then bring its messages twice.
func CheckPatterns(patterns []Pattern) error {
	if len(patterns) > maxPatterns {
		return fmt.Errorf("there are %d topics, and at most %d are allowed", len(patterns), maxPatterns)
	}
	mayBeSame := func(a, b string) bool { return a == b || isOpen(a) || isOpen(b) }
	for i, p := range patterns {
		for _, earlier := range patterns[:i] {
			if slices.EqualFunc(p.levels, earlier.levels, mayBeSame) {
				return fmt.Errorf("the topics %s and %s overlap, so it is not clear whose a reading would be", earlier, p)
			}
		}
	}
	return nil
}

func isOpen(level string) bool {
	return level == wearerLevel || level == signalLevel || level == anyLevel
}

func (p Pattern) String() string { return strings.Join(p.levels, "/") }

// Filter is the pattern as a broker takes it.
func (p Pattern) Filter() string {
	levels := slices.Clone(p.levels)
	for i, level := range levels {
		if isOpen(level) {
			levels[i] = "+"
		}
	}
	return strings.Join(levels, "/")
}

// origin is what a topic says about its messages.
type origin struct {
	wearer ndn.Name
	// signal names a value that has no label. It may be empty.
	signal string
}

// originOf maps a topic by the pattern that matches it. Each level is taken as plain text, whatever it has in it.
func originOf(patterns []Pattern, topic string) (o origin, err error) {
	levels := strings.Split(topic, "/")
	fits := func(pattern, level string) bool { return pattern == level || isOpen(pattern) }
	at := slices.IndexFunc(patterns, func(p Pattern) bool { return slices.EqualFunc(p.levels, levels, fits) })
	if at < 0 {
		return o, errors.New("the topic is left from an earlier run with the same client ID")
	}
	p := patterns[at]
	o.wearer = p.prefix
	if last := p.levels[len(levels)-1]; !isOpen(last) {
		o.signal = last
	}
	for i, level := range levels {
		switch {
		case p.levels[i] == wearerLevel && level == "":
			return o, fmt.Errorf("level %d of the topic is empty, and should name the wearer", i+1)
		case p.levels[i] == wearerLevel:
			o.wearer = o.wearer.Append(ndn.Generic(level))
		case p.levels[i] == signalLevel:
			o.signal = level
		}
	}
	return o, nil
}
