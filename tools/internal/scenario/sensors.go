package scenario

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// sensing is what the flags of soma sense say about a source and its rules.
type sensing struct {
	options source.Options
	rules   []*alarm.Rule
}

// senseFlag is a flag of soma sense. set checks a value, and returns it as the command takes it.
type senseFlag struct {
	key     string
	repeats bool
	set     func(string) (string, error)
}

func (s *sensing) flags() []senseFlag {
	duration := func(target *time.Duration, least time.Duration) func(string) (string, error) {
		return func(text string) (_ string, err error) {
			*target, err = atLeast(least)(text)
			return strings.ReplaceAll(text, " ", ""), err
		}
	}
	return []senseFlag{
		{"signal", true, func(text string) (string, error) {
			s.options.Signals = append(s.options.Signals, text)
			return text, nil
		}},
		{"alarm", true, func(text string) (string, error) {
			rule, err := alarm.ParseRule(text)
			s.rules = append(s.rules, rule)
			return text, err
		}},
		{"class", false, checkClass},
		{"period", false, duration(&s.options.Period, time.Microsecond)},
		{"freshness", false, duration(new(time.Duration), time.Millisecond)},
		{"sensing-delay", false, duration(new(time.Duration), 0)},
		{"speed", false, checkSpeed},
		{"missing", true, func(text string) (string, error) {
			s.options.Missing = append(s.options.Missing, strings.Split(text, ",")...)
			return text, nil
		}},
		{"time-unit", false, func(text string) (_ string, err error) {
			if s.options.TimeUnit, err = units.ParseDuration("1" + text); err != nil || strings.ContainsAny(text, "0123456789.") {
				return "", fmt.Errorf("bad unit %q: use ns, us, ms, s, m, h or d", text)
			}
			return text, nil
		}},
	}
}

func checkClass(text string) (string, error) {
	if class, err := ndn.ParseClass(text); err != nil || class == ndn.Emergency {
		return "", fmt.Errorf("bad class %q: use periodic or on-demand", text)
	}
	return text, nil
}

func checkSpeed(text string) (string, error) {
	if speed, err := strconv.ParseFloat(text, 64); err != nil || !(speed >= 0.001 && speed <= 1e6) {
		return "", fmt.Errorf("bad speed %q: use a number from 0.001 to 1000000", text)
	}
	return text, nil
}

// readSensor takes a single value to be the source.
func (r *reader) readSensor(node *Node, item textfile.Node) Sensor {
	var s sensing
	f, keys := fields{"source": item}, []string{"source", "prefix"}
	for _, flag := range s.flags() {
		keys = append(keys, flag.key)
	}
	if item.IsMapping() {
		f = r.fields(item, keys...)
	}
	if !f.has("source") {
		r.fail(item, `a sensor needs a "source": synth://body, or a file`)
	}
	sensor := Sensor{Prefix: ndn.Name{}.Append(ndn.Generic(node.Name))}
	get(r, f["source"], &sensor.Source, r.locate)
	get(r, f["prefix"], &sensor.Prefix, parseSensorPrefix)
	for _, flag := range s.flags() {
		for _, value := range r.values(f[flag.key], flag.repeats) {
			setting := Setting{Key: flag.key}
			get(r, value, &setting.Value, flag.set)
			sensor.Settings = append(sensor.Settings, setting)
		}
	}
	if r.err != nil {
		return sensor
	}
	signals := r.signals(sensor.Source, s.options, f)
	for i, value := range r.values(f["alarm"], true) {
		r.check(value, shim.CheckRules(s.rules[:i+1], signals))
	}
	if len(s.rules) > 0 {
		r.alarms[node.Name] = append(r.alarms[node.Name], sensor.Prefix.Append(ndn.Generic(alarm.Signal)))
	}
	for _, signal := range signals {
		stream := sensor.Prefix.Append(ndn.Generic(signal.Name))
		if line, taken := r.publishers[stream.String()]; taken {
			r.fail(item, "the sensor on line %d publishes %s too; give one of them another prefix", line, stream)
		}
		r.publishers[stream.String()] = item.Line()
		sensor.Streams, r.streams = append(sensor.Streams, stream), append(r.streams, stream)
	}
	return sensor
}

// signals opens a source to see what it has.
func (r *reader) signals(uri string, options source.Options, f fields) []source.Signal {
	src, err := source.Open(uri, options)
	if err != nil {
		if text, ok := strings.CutPrefix(err.Error(), "--signal"); ok && f.has("signal") {
			r.fail(f["signal"], "signal%s", text)
		}
		r.check(f["source"], err)
		return nil
	}
	defer src.Close()
	return src.Signals()
}

// locate finds a file from the scenario's folder. It must be one that can be read again at each start.
func (r *reader) locate(text string) (string, error) {
	if source.IsDevice(text) {
		return "", errors.New("a sensor in a scenario cannot be a device: use synth://body or a file, or run soma sense under soma emu exec")
	}
	if strings.Contains(text, "://") {
		return text, nil
	}
	if text == "-" {
		return "", errors.New("a sensor in a scenario has no standard input: use synth://body, or a file")
	}
	if !filepath.IsAbs(text) {
		text = filepath.Join(filepath.Dir(r.path), text)
	}
	if info, err := os.Stat(text); err != nil || !info.Mode().IsRegular() {
		return "", fmt.Errorf("there is no file %q: use synth://body, or a path from the scenario's folder", text)
	}
	return filepath.Abs(text)
}

func parseSensorPrefix(text string) (ndn.Name, error) {
	prefix, err := parsePrefix(text)
	if err != nil {
		return nil, err
	}
	if stream, _ := prefix.Split(); len(prefix) == 0 || len(stream) < len(prefix) {
		return nil, fmt.Errorf("bad prefix %q: use plain components, as in /alice/chest", text)
	}
	return prefix, fw.CheckPrefix(prefix.Append(ndn.Generic("signal")))
}
