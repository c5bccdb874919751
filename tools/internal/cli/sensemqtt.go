package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/subscriber"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

// brokerCheckTime is how long --check listens to a broker.
const brokerCheckTime = 10 * time.Second

var (
	// brokerSettings are the settings of a gateway that soma sense has as flags too.
	brokerSettings = []string{"mqtt-version", "mqtt-client-id", "mqtt-password-file", "mqtt-ca", "mqtt-cert"}
	// notForBrokers are the flags that mean nothing for messages.
	notForBrokers = []string{"speed", "class", "need", "sync", "date-order", "decimal"}
)

// brokerFlags are those of soma sense that only a broker takes.
type brokerFlags struct {
	topics   []string
	zone     *time.Location
	settings config.Config
}

func (f *brokerFlags) add(cmd *cobra.Command) {
	f.settings.MQTT.Version = broker.Auto
	cmd.Flags().StringArrayVar(&f.topics, "topic", nil, "subscribe to `TOPIC[=PREFIX]` at the MQTT broker, such as 'ward/{wearer}/{signal}'; may be repeated")
	cmd.Flags().Func("zone", "the `ZONE` of a message's dates that state none, such as Europe/Berlin, UTC or +01:00", func(text string) (err error) {
		f.zone, err = wallclock.ParseZone(text)
		return err
	})
	for _, s := range config.Settings() {
		if slices.Contains(brokerSettings, s.Key) {
			cmd.Flags().Func(s.Key, s.Usage, func(value string) error { return s.Set(&f.settings, value) })
		}
	}
}

func isBroker(source string) bool {
	scheme, _, isURL := strings.Cut(strings.ToLower(source), "://")
	return isURL && (scheme == "mqtt" || scheme == "mqtts")
}

// refuseFlags fails if any of some flags has been given.
func refuseFlags(cmd *cobra.Command, names []string, why string) error {
	at := slices.IndexFunc(names, cmd.Flags().Changed)
	if at < 0 {
		return nil
	}
	return fmt.Errorf("--%s %s", names[at], why)
}

// runBroker is soma sense for a source that is an MQTT broker.
func (f *senseFlags) runBroker(cmd *cobra.Command, source string) error {
	c, err := f.subscription(cmd, source)
	if err != nil {
		return badInput(err)
	}
	catchInterrupt(cmd)
	if f.check {
		return checkBroker(cmd, c)
	}
	f.shim.Log = c.Log
	f.shim.SourceName = "mqtt"
	if err := f.chooseState(); err != nil {
		return badInput(err)
	}
	in := intake.New(f.shim)
	defer in.Close()
	c.Store = in
	c.Broker.Lasting = true
	return explainDial(subscriber.Run(cmd.Context(), c))
}

func (f *senseFlags) subscription(cmd *cobra.Command, source string) (c subscriber.Config, err error) {
	if err := refuseFlags(cmd, notForBrokers, "does not apply to an MQTT broker"); err != nil {
		return c, err
	}
	c.Log = newLog(cmd)
	c.Reading = intake.Options{Period: f.source.Period, TimeUnit: f.source.TimeUnit, Missing: f.source.Missing, Zone: f.broker.zone}
	f.shim.Client = clientOptions(cmd, 0)

	// A topic may follow the last server, as its path.
	host := strings.LastIndex(source, "://") + len("://")
	last, topic, _ := strings.Cut(source[host:], "/")
	settings := f.broker.settings.MQTT
	settings.URL = source[:host] + last
	if err := settings.Check(); err != nil {
		return c, err
	}
	if c.Broker, err = node.BrokerOptions(settings); err != nil {
		return c, err
	}
	topics := f.broker.topics
	if topic != "" {
		topics = append(topics, topic)
	}
	if c.Patterns, err = parsePatterns(topics, f.shim.Prefix); err != nil {
		return c, err
	}
	if c.Signals, err = parseChosenSignals(f.source.Signals); err != nil {
		return c, err
	}
	if c.Broker.ClientID == "" {
		c.Broker.ClientID, err = subscriberID(c.Patterns, f.shim.Client.Transport)
	}
	return c, err
}

func parsePatterns(topics []string, prefix ndn.Name) (patterns []subscriber.Pattern, err error) {
	if len(topics) == 0 {
		return nil, errors.New("--topic is missing: say where the readings are published, as in --topic 'ward/{wearer}/{signal}'")
	}
	for _, topic := range topics {
		p, err := subscriber.ParsePattern(topic, prefix)
		if err != nil {
			return nil, err
		}
		patterns = append(patterns, p)
	}
	return patterns, subscriber.CheckPatterns(patterns)
}

// parseChosenSignals reads each --signal LABEL[=NAME].
func parseChosenSignals(choices []string) (map[string]string, error) {
	names := map[string]string{}
	for _, choice := range choices {
		label, name, isRenamed := strings.Cut(choice, "=")
		if !isRenamed {
			name = label
		}
		from, labelErr := intake.SignalName(label)
		to, nameErr := intake.SignalName(name)
		if labelErr != nil || nameErr != nil {
			return nil, fmt.Errorf("bad --signal %q: use LABEL or LABEL=NAME, such as HeartRate=hr", choice)
		}
		names[from] = to
	}
	return names, nil
}

// subscriberID is the same for the same topics and the same node, so that a restart finds what the broker has kept.
func subscriberID(patterns []subscriber.Pattern, socket string) (string, error) {
	folder, err := nodeFolder(socket)
	seed := []string{folder}
	for _, p := range patterns {
		seed = append(seed, p.Filter())
	}
	slices.Sort(seed)
	return broker.ClientID("/sense", strings.Join(seed, "\n"), "/"), err
}

// heardStream is what --check says about a stream of a broker.
type heardStream struct {
	Stream ndn.Name  `json:"stream"`
	Unit   string    `json:"unit"`
	Count  int       `json:"count"`
	Last   string    `json:"last"`
	Time   time.Time `json:"time"`
	// IsDated is set if the last value stated its own time.
	IsDated bool `json:"dated"`
}

// heard is a subscriber.Store that only counts.
type heard struct {
	mu      sync.Mutex
	streams map[string]heardStream
}

// Store implements subscriber.Store.
func (h *heard) Store(_ context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range batch.Samples {
		stream := wearer.Append(ndn.Generic(s.Signal))
		count := h.streams[stream.String()].Count + 1
		h.streams[stream.String()] = heardStream{Stream: stream, Unit: s.Unit, Count: count, Last: s.Text(), Time: s.Time, IsDated: s.IsDated}
	}
	return intake.Receipt{}, nil
}

// checkBroker listens in a session of its own, so that it takes nothing from a soma sense that is running.
func checkBroker(cmd *cobra.Command, c subscriber.Config) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), brokerCheckTime)
	defer cancel()
	h := &heard{streams: map[string]heardStream{}}
	c.Store = h
	c.Broker.ClientID += "-check"
	if err := subscriber.Run(ctx, c); err != nil {
		return err
	}
	if len(h.streams) == 0 {
		return errors.New("no readings have come from the broker")
	}
	var result struct {
		Streams []heardStream `json:"streams"`
	}
	for _, name := range slices.Sorted(maps.Keys(h.streams)) {
		result.Streams = append(result.Streams, h.streams[name])
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintln(w, "STREAM\tUNIT\tCOUNT\tLAST\tTIME")
		for _, s := range result.Streams {
			when := "on arrival"
			if s.IsDated {
				when = s.Time.Format(time.RFC3339)
			}
			fmt.Fprintf(w, "%s\t%s\t%d\t%s\t%s\n", s.Stream, units.Printable(s.Unit), s.Count, units.Printable(s.Last), when)
		}
	})
}
