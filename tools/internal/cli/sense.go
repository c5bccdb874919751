package cli

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/statehome"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
	"github.com/soma-ndn/soma/wban/source/table"
)

// --speed must lie between these.
const minSpeed, maxSpeed = 0.001, 1e6

type senseFlags struct {
	source        source.Options
	shim          shim.Config
	needs         publisher.Needs
	prefix, class string
	check         bool
	broker        brokerFlags
}

func senseCommand() *cobra.Command {
	var f senseFlags
	cmd := reports(&cobra.Command{
		Use:   "sense SOURCE --prefix PREFIX",
		Short: "Publish a sensor's or a recording's readings",
		Long: `Publish each signal of SOURCE as the stream PREFIX/<signal>, until interrupted.

SOURCE is one of:
  a table (CSV, .xlsx or JSON), or - for one on standard input (docs/reference/tables.md)
  an EDF file or a WFDB record (docs/reference/recordings.md)
  serial:///dev/ttyUSB0[?baud=N], ble://ADDRESS or iio://NAME, which --scan lists (docs/reference/devices.md)
  mqtt://HOST or mqtts://HOST, a broker whose topics --topic maps to wearers (docs/reference/mqtt-in.md)
  synth://body[?seed=N&for=D&dip=D]

A file is replayed at its own pace, and each reading carries the time at which it is due.
A node or a device that is not there yet is waited for.`,
		Example: `  soma sense synth://body --prefix /alice/chest --alarm 'spo2 < 90 for 10s'
  soma sense synth://body --prefix /alice/chest --need 'hr=within 3 bpm, 90% of the time'
  soma sense --scan
  soma sense serial:///dev/ttyUSB0 --prefix /alice/wrist
  soma sense mqtt://localhost --topic 'ward/{wearer}/{signal}'
  soma sense night.csv --check
  soma sense night.csv --prefix /bob/finger --speed 10 --signal 'SpO2 1=spo2' --missing 0,500`,
		Args: takes(1, 1),
		RunE: action(f.run),
	})
	flags := cmd.Flags()
	flags.StringVar(&f.prefix, "prefix", "", "the `PREFIX` of the streams, such as /alice/chest")
	flags.BoolVar(&f.check, "check", false, "show how SOURCE is understood, and publish nothing")
	flags.StringVar(&f.shim.State, "state", "", "keep epochs, readings and undelivered alarms in `DIR`, or none (default: under ~/.local/state/soma)")
	flags.Float64Var(&f.shim.Speed, "speed", 1, "replay `X` times as fast")
	flags.StringVar(&f.class, "class", ndn.Periodic.String(), "the streams' `CLASS`: periodic or on-demand")
	flags.StringArrayVar(&f.source.Signals, "signal", nil, "read only this signal, as `LABEL[=NAME]`; may be repeated")
	flags.Func("alarm", "raise an alarm by a `RULE`, such as 'spo2 < 90 for 10s'; may be repeated", func(text string) error {
		rule, err := alarm.ParseRule(text)
		f.shim.Rules = append(f.shim.Rules, rule)
		return err
	})
	flags.Func("need", "publish a signal only as often as `SIGNAL=NEED` takes, such as 'hr=within 3 bpm, 90% of the time'; may be repeated", f.needs.Add)
	flags.Func("sync", "write readings to the disk every `D`, which is the most that a crash loses (default: as the node does)", func(text string) (err error) {
		f.shim.Sync, err = config.ParseSync(text)
		return err
	})
	sourceFlags(cmd, &f.source)
	f.broker.add(cmd)
	logFormatFlag(cmd)
	durationFlag(cmd, &f.shim.Freshness, "freshness", "how long a reading is fresh, in real time (default: its period, and a quarter more or 100ms)")
	durationFlag(cmd, &f.shim.SensingDelay, "sensing-delay", "how long a reading takes to make, which stores count as its cost")
	return withScan(cmd)
}

// sourceFlags are those that settle how a source is read.
func sourceFlags(cmd *cobra.Command, options *source.Options) {
	flags := cmd.Flags()
	flags.StringSliceVar(&options.Missing, "missing", nil, "a `LIST` of numbers or words that mean no value")
	flags.Func("time-unit", "the `UNIT` of a numeric time column: ns, us, ms, s, m, h or d, or a tick such as s/256", options.SetTimeUnit)
	flags.Func("header-line", "the `NUMBER` of the line that names a table's columns", options.SetHeaderLine)
	flags.StringVar(&options.SignalColumn, "signal-column", "", "the label or number of the `COLUMN` that names each row's signal, or none")
	flags.StringVar(&options.Sheet, "sheet", "", "the `NAME` of the sheet to read, in a workbook that has several tables")
	flags.Func("date-order", "the `ORDER` of dates such as 01/02/2024: dmy, mdy or ymd", func(order string) error {
		options.DateOrder = strings.ToLower(order)
		return table.CheckDateOrder(options.DateOrder)
	})
	flags.Func("decimal", "the decimal `MARK` in numbers such as 1,234: point or comma", func(name string) error {
		options.Decimal = strings.ToLower(name)
		return table.CheckDecimal(options.Decimal)
	})
	durationFlag(cmd, &options.Period, "period", "the time between rows, in place of a time column; or between synthetic vital signs")
}

func checkPeriod(cmd *cobra.Command, options source.Options) error {
	if cmd.Flags().Changed("period") && options.Period < time.Microsecond {
		return fmt.Errorf("bad --period %v: use 1us or more", options.Period)
	}
	return nil
}

func (f *senseFlags) run(cmd *cobra.Command, args []string) error {
	if err := cmp.Or(checkPeriod(cmd, f.source), f.validate(cmd)); err != nil {
		return badInput(err)
	}
	if isBroker(args[0]) {
		return f.runBroker(cmd, args[0])
	}
	if err := f.checkPrefixed(cmd); err != nil {
		return badInput(err)
	}
	if source.IsDevice(args[0]) && f.shim.Speed != 1 {
		return badInput(errors.New("--speed is for recordings: a device is read as it measures"))
	}
	f.source.Stdin = cmd.InOrStdin()
	f.source.Check = f.check
	f.source.Recording = f.shim.Speed != 1
	for _, rule := range f.shim.Rules {
		f.source.Watch(rule.Signals(), rule.Numeric())
	}
	src, err := f.open(cmd, args[0])
	if err != nil {
		return badInput(err)
	}
	defer src.Close()
	f.shim.Needs = f.needs
	f.shim.SourceName = args[0]
	if err := shim.Check(src, f.shim); err != nil {
		return badInput(err)
	}
	if f.check {
		return checkSource(cmd, src)
	}
	for _, text := range src.Notes() {
		note(cmd, text)
	}
	catchInterrupt(cmd)
	err = shim.Run(cmd.Context(), src, f.shim)
	if _, inSource := errors.AsType[shim.SourceError](err); inSource || errors.Is(err, shim.ErrState) || errors.Is(err, shim.ErrErased) {
		return badInput(err)
	}
	return explainDial(err)
}

// open opens the source, which may wait long for a first row. Unless the source is only being
// checked, it offers the node the alarms and readings of an earlier run meanwhile.
func (f *senseFlags) open(cmd *cobra.Command, uri string) (source.Source, error) {
	if f.check {
		return source.Open(uri, f.source)
	}
	f.source.Log = newLog(cmd)
	f.shim.Log = f.source.Log
	f.shim.Client = clientOptions(cmd, 0)
	if err := f.chooseState(); err != nil {
		return nil, err
	}
	stop := shim.OfferLeftovers(cmd.Context(), f.shim)
	defer stop()
	return source.Open(uri, f.source)
}

// chooseState turns --state into a folder, or into none.
func (f *senseFlags) chooseState() error {
	switch f.shim.State {
	case "none":
		f.shim.State = ""
	case "":
		home, err := statehome.Find()
		if err != nil {
			return err
		}
		node, err := nodeFolder(f.shim.Client.Transport)
		if err != nil {
			return err
		}
		f.shim.State = filepath.Join(home, "sensors", node)
		f.shim.SharedState = true
	}
	return nil
}

// nodeFolder names the folder that the sensors of one node share, in which each stream has
// files of its own. The node may not be running, so it is known by its socket.
func nodeFolder(socket string) (string, error) {
	socket = strings.TrimPrefix(cmp.Or(socket, os.Getenv(sockpath.Environment)), "unix://")
	if socket != "" && !strings.Contains(socket, "://") {
		var err error
		if socket, err = filepath.Abs(socket); err != nil {
			return "", err
		}
	}
	if socket == "" || socket == sockpath.System() || socket == sockpath.User() {
		return "default", nil
	}
	sum := sha256.Sum256([]byte(socket))
	return hex.EncodeToString(sum[:8]), nil
}

func (f *senseFlags) validate(cmd *cobra.Command) error {
	class, err := ndn.ParseClass(f.class)
	f.shim.OnDemand = class == ndn.OnDemand
	switch {
	case err != nil || class == ndn.Emergency:
		return fmt.Errorf("bad --class %q: use periodic or on-demand", f.class)
	case !(f.shim.Speed >= minSpeed && f.shim.Speed <= maxSpeed):
		return fmt.Errorf("bad --speed %v: use a number from %v to %.0f", f.shim.Speed, minSpeed, maxSpeed)
	case cmd.Flags().Changed("freshness") && f.shim.Freshness < time.Millisecond:
		return fmt.Errorf("bad --freshness %v: use 1ms or more", f.shim.Freshness)
	case f.prefix == "":
		return nil
	}
	f.shim.Prefix, err = parseStreamPrefix(f.prefix)
	return err
}

// checkPrefixed checks the flags for any source but a broker, and so for a single wearer.
func (f *senseFlags) checkPrefixed(cmd *cobra.Command) error {
	if f.prefix == "" && !f.check {
		return errors.New("--prefix is missing: say where the streams go, as in --prefix /alice/chest, or pass --check")
	}
	return refuseFlags(cmd, append([]string{"topic", "zone"}, brokerSettings...), "is for an MQTT broker, such as mqtt://localhost")
}

// parseStreamPrefix reads the --prefix under which a source's signals go.
func parseStreamPrefix(text string) (ndn.Name, error) {
	prefix, err := parseName(text)
	if err != nil {
		return nil, err
	}
	if stream, _ := prefix.Split(); len(stream) < len(prefix) {
		return nil, fmt.Errorf("bad --prefix %q: v=, t=, seq= and seg= belong to readings, not to their prefix", text)
	}
	return prefix, route.CheckPrefix(prefix.Append(ndn.Generic("signal")))
}

func checkSource(cmd *cobra.Command, src source.Source) error {
	signals, err := source.Summarize(src)
	if err != nil {
		return badInput(err)
	}
	result := struct {
		Signals  []source.Summary    `json:"signals"`
		Warnings []string            `json:"warnings"`
		Source   *source.Description `json:"source,omitempty"`
	}{Signals: signals, Warnings: append([]string{}, src.Notes()...)}
	if described, ok := src.(source.Describer); ok {
		result.Source = new(described.Describe())
	}
	return printResult(cmd, result, func(w io.Writer) {
		if result.Source != nil {
			describeSource(w, *result.Source)
		}
		fmt.Fprintln(w, "SIGNAL\tUNIT\tCOUNT\tMISSING\tFIRST\tLAST\tMIN\tMAX\tMEAN\tSPAN")
		for _, s := range signals {
			fmt.Fprintf(w, "%s\t%s\t%d\t%d", s.Name, units.Printable(s.Unit), s.Count, s.Missing)
			fmt.Fprint(w, "\t", cmp.Or(s.FirstText, number(s.First, "")), "\t", cmp.Or(s.LastText, number(s.Last, "")))
			for _, v := range []*float64{s.Min, s.Max, s.Mean} {
				fmt.Fprint(w, "\t", number(v, ""))
			}
			fmt.Fprintln(w, "\t"+number(s.Span, " s"))
		}
		for _, s := range signals {
			if s.Below+s.Above > 0 {
				fmt.Fprintf(w, "Beyond the meter's range: %s has %d Low and %d High, which only COUNT includes\n", s.Name, s.Below, s.Above)
			}
		}
		for _, text := range result.Warnings {
			if what, ok := strings.CutPrefix(text, "skipped "); !ok || result.Source == nil || !slices.Contains(result.Source.Skipped, what) {
				fmt.Fprintln(w, "Note:", units.Printable(text))
			}
		}
	})
}

func describeSource(w io.Writer, d source.Description) {
	header := ""
	if d.HeaderLine > 0 {
		header = fmt.Sprint("line ", d.HeaderLine)
	}
	for _, row := range [][2]string{
		{"Format", d.Format}, {"Encoding", d.Encoding}, {"Separator", d.Separator}, {"Header", header},
		{"Time column", d.TimeColumn}, {"Time", d.Time}, {"Start", d.Start},
	} {
		if row[1] != "" {
			fmt.Fprintf(w, "%s:\t%s\n", row[0], units.Printable(row[1]))
		}
	}
	for _, text := range d.Skipped {
		fmt.Fprintf(w, "Skipped:\t%s\n", units.Printable(text))
	}
	fmt.Fprintln(w)
}

func number(v *float64, unit string) string {
	if v == nil {
		return "-"
	}
	return strconv.FormatFloat(*v, 'g', 6, 64) + unit
}
