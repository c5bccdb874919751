package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
)

// Growing is a Source that can gain signals. Signals then returns a longer list,
// and has a new one before Next returns a sample of it.
type Growing interface {
	Source
	// MayGain reports whether a signal of this name may yet appear.
	MayGain(name string) bool
}

// Device is a sensor attached to this machine. It dates its own samples, so they are
// in order of time only within each signal. It is waited for while it is absent.
type Device interface {
	Growing
	// Start is the moment from which a sample's At counts.
	Start() time.Time
}

const (
	// maxQueued bounds the samples that wait for Next. Later ones are dropped and counted.
	maxQueued = 16384
	// A lost device is tried again after minRetry, and then less and less often.
	minRetry, maxRetry = 250 * time.Millisecond, 2 * time.Second
	// A connection that has had no reading for this long is explained in the log.
	silenceTimeout = 5 * time.Second
	// Open waits this long for a first attempt to connect, so that it can report a mistake itself.
	openTimeout = 3 * time.Second
	// A check listens for checkLength, or up to checkLimit for its first reading.
	checkLength, checkLimit = 5 * time.Second, 15 * time.Second
)

// driver is one kind of device. Only the device's goroutine calls it.
type driver interface {
	connect(ctx context.Context) error
	// listen delivers until the connection is lost or ctx ends, and then closes it.
	listen(ctx context.Context) error
}

// asleepError marks a failure to connect to a device that may be asleep. Even a check waits for it.
type asleepError struct{ error }

// permanentError marks a failure to connect that waiting cannot cure.
type permanentError struct{ error }

// device is a Device. One goroutine runs its driver, and hands samples to Next through the queue.
type device struct {
	deviceURI
	options Options
	log     *slog.Logger
	start   time.Time
	queue   chan Sample
	stop    context.CancelFunc
	stopped chan struct{}

	// mu guards all that follows.
	mu          sync.Mutex
	roster      roster
	timelines   []timeline // by signal
	dates       dateJudge
	failure     error // why the device was given up
	readings    int
	dropouts    int
	skips       *skips
	description Description
	notes       []string
	silence     string // what would explain a lack of readings; empty once values come
}

func openDevice(uri string, options Options) (Source, error) {
	parsed, err := parseDeviceURI(uri)
	if err != nil {
		return nil, fmt.Errorf("bad source %q: %w", uri, err)
	}
	roster, err := newRoster(options)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	log := cmp.Or(options.Log, slog.New(slog.DiscardHandler)).With("device", parsed.String())
	d := &device{
		deviceURI: parsed, options: options, log: log, start: time.Now(), stop: stop, roster: roster, skips: newSkips(log),
		queue: make(chan Sample, maxQueued), stopped: make(chan struct{}),
	}
	var kind driver
	switch d.scheme {
	case "serial":
		kind = newSerial(d)
	case "ble":
		kind = &bleDriver{device: d, stalls: watchStalls(ctx, d.now), heard: make(chan notification, maxHeard), published: map[string]bool{}}
	default:
		kind = &iioDriver{device: d}
	}
	opened := make(chan error, 1)
	go d.run(ctx, kind, opened)
	var timeout <-chan time.Time
	if !options.Check {
		timeout = time.After(openTimeout)
	}
	select {
	case err = <-opened:
	case <-timeout:
		d.log.Info("waiting for the device")
	}
	if err != nil {
		stop()
		return nil, err
	}
	if d.length > 0 {
		time.AfterFunc(d.length, stop)
	}
	return d, nil
}

// givesUp reports whether a failure of the first attempt to connect is final.
func (d *device) givesUp(err error) bool {
	_, isMistake := errors.AsType[permanentError](err)
	_, isAsleep := errors.AsType[asleepError](err)
	return isMistake || err != nil && d.options.Check && !isAsleep
}

// run keeps the device connected. After the first attempt it sends opened nil, or why it gives up.
func (d *device) run(ctx context.Context, kind driver, opened chan<- error) {
	defer close(d.stopped)
	defer close(d.queue)
	err := kind.connect(ctx)
	if d.givesUp(err) {
		d.failure = fmt.Errorf("%s: %w", d, err)
		opened <- d.failure
		return
	}
	opened <- nil

	wait := minRetry
	logged := "" // the last reason for waiting
	for {
		if err == nil {
			if logged != "" {
				d.log.Info(d.greeting())
			}
			wait = minRetry
			logged = ""
			err = d.listen(ctx, kind)
			d.countDropout(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		d.explain(err.Error())
		if err.Error() != logged {
			logged = err.Error()
			d.log.Warn("waiting for the device", "error", err)
		}
		if !sleep.For(ctx, wait) {
			return
		}
		wait = min(2*wait, maxRetry)
		err = kind.connect(ctx)
	}
}

func (d *device) greeting() string {
	if d.dropouts == 0 {
		return "the device is there"
	}
	return "the device is back"
}

// countDropout notes the end of a connection, unless ctx ended it.
func (d *device) countDropout(ctx context.Context) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if ctx.Err() == nil {
		d.dropouts++
	}
}

// listen runs the driver for one connection, and logs the cause if no reading comes for a while.
func (d *device) listen(ctx context.Context, kind driver) error {
	before, _ := d.progress()
	defer time.AfterFunc(silenceTimeout, func() {
		if readings, why := d.progress(); readings == before {
			d.log.Warn("no readings yet", "cause", why)
		}
	}).Stop()
	return kind.listen(ctx)
}

// progress returns how many readings there have been, and what would explain a lack of them.
func (d *device) progress() (readings int, silence string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.silence == "" && d.skips.latest != "" {
		return d.readings, "it sent only " + d.skips.latest
	}
	return d.readings, cmp.Or(d.silence, "it sent none of the signals that --signal names")
}

// explain notes why there may be no readings.
func (d *device) explain(silence string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.silence = silence
}

func (d *device) now() time.Duration { return time.Since(d.start) }

// limit ends a device that would otherwise be listened to for ever.
func (d *device) limit() {
	if d.length > 0 {
		return
	}
	go func() {
		for began := time.Now(); ; time.Sleep(minRetry) {
			if readings, _ := d.progress(); readings > 0 && time.Since(began) >= checkLength || time.Since(began) >= checkLimit {
				d.stop()
				return
			}
		}
	}()
}

func (d *device) Live() bool       { return true }
func (d *device) Start() time.Time { return d.start }

func (d *device) Signals() []Signal {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clip(d.roster.signals)
}

func (d *device) MayGain(name string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.roster.mayGain(name)
}

func (d *device) Next() (Sample, error) {
	if sample, ok := <-d.queue; ok {
		return sample, nil
	}
	if d.failure != nil {
		return Sample{}, d.failure
	}
	if readings, why := d.progress(); readings == 0 {
		return Sample{}, fmt.Errorf("%s: no readings in %v: %s", d, d.now().Round(time.Second/10), why)
	}
	return Sample{}, io.EOF
}

func (d *device) Notes() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	notes := slices.Clone(d.notes)
	if d.dropouts > 0 {
		notes = append(notes, fmt.Sprint("times that the device dropped out: ", d.dropouts))
	}
	return notes
}

func (d *device) Describe() Description {
	d.mu.Lock()
	defer d.mu.Unlock()
	description := d.description
	description.Skipped = d.skips.phrases()
	return description
}

func (d *device) Close() error {
	d.stop()
	<-d.stopped
	d.mu.Lock()
	defer d.mu.Unlock()
	d.skips.logTotals()
	return nil
}
