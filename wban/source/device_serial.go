package source

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"go.bug.st/serial"

	"github.com/soma-ndn/soma/internal/serialport"
	"github.com/soma-ndn/soma/wban/source/lines"
)

const (
	// A read waits no longer than readLimit, so one that took stalledAfter shows that this process stalled.
	readLimit, stalledAfter = 100 * time.Millisecond, 200 * time.Millisecond
	// A burst ends at a pause of burstGap, or after burstSpan or burstBytes.
	burstGap, burstSpan, burstBytes = 2 * time.Millisecond, 20 * time.Millisecond, 64 << 10
)

// serialDriver reads a board that prints its readings to a serial port.
type serialDriver struct {
	*device
	board  *lines.Board
	port   serial.Port
	buffer []byte
	looked time.Duration // when the port was last seen to have nothing more
}

func newSerial(d *device) *serialDriver {
	d.dates.drift = lines.Drift
	return &serialDriver{device: d, buffer: make([]byte, burstBytes), board: lines.NewBoard(lines.Options{
		Missing: d.options.Missing, TimeUnit: d.options.tick(), Skipped: d.skip,
		Wanted: func(v lines.Value) bool { return d.roster.isNamed(nameOf(v.Quantity)) },
	})}
}

func (s *serialDriver) connect(context.Context) (err error) {
	if s.port, err = serialport.Open(s.place, s.baud, "board"); err != nil {
		if info, absent := os.Stat(s.place); absent == nil && info.Mode()&os.ModeCharDevice == 0 {
			return permanentError{err}
		}
		return err
	}
	waiting, _, err := s.burst(0)
	if err != nil {
		_ = s.port.Close() // It has failed already.
		return err
	}
	s.board.Open(waiting, s.now())
	s.update(false)
	return nil
}

// burst reads bytes that come together, and returns them with the earliest time at which the first can have come.
func (s *serialDriver) burst(wait time.Duration) (bytes []byte, at time.Duration, err error) {
	n := 0
	for got := 1; err == nil && got > 0 && n < len(s.buffer) && (n == 0 || s.now()-s.looked < burstSpan); wait = burstGap {
		err = s.port.SetReadTimeout(wait)
		if err == nil {
			got, err = s.port.Read(s.buffer[n:])
		}
		if n == 0 {
			now := s.now()
			at = now
			if now-s.looked > stalledAfter { // The bytes may have waited all that time.
				at = s.looked
			}
			s.looked = now
		}
		n += got
	}
	return s.buffer[:n], at, err
}

func (s *serialDriver) listen(ctx context.Context) error {
	defer s.port.Close()
	for flowing := false; ctx.Err() == nil; {
		bytes, at, err := s.burst(readLimit)
		values := s.board.Read(bytes, at, s.looked)
		for _, v := range values {
			s.deliver(arrivalOf(v))
		}
		if err != nil {
			return fmt.Errorf("the board was unplugged, or its port failed (%w)", err)
		}
		flowing = flowing || len(values) > 0
		if len(bytes) > 0 {
			s.update(flowing)
		}
	}
	return nil
}

func arrivalOf(v lines.Value) arrival {
	a := arrival{Signal: signalOf(v), at: v.At, inexact: v.Inexact, value: v.Number, limit: v.Limit, word: v.Word, guessedZone: v.Stamp.Zoneless}
	a.taken, a.dated = v.Stamp.Date(time.Local)
	if v.Missing {
		a.invalid = "values that are empty, NaN, infinite or marked invalid"
	}
	return a
}

func signalOf(v lines.Value) Signal {
	return Signal{Name: nameOf(v.Quantity), Label: v.Label, Unit: v.Unit}
}

// update shows the board's state to other goroutines.
func (s *serialDriver) update(flowing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.description = Description{Format: strings.Join(s.board.Formats, ", "), TimeColumn: s.board.TimeLabel, Time: s.board.Timing()}
	s.notes = nil
	if !flowing {
		s.silence = diagnose(s.board.Heard, s.baud)
	}
	if labels := s.board.Unconfirmed(); len(labels) > 0 {
		s.notes = append(s.notes, fmt.Sprintf("%.200s came only once, as start-up text does; for a slow signal, listen longer with ?for=1m", strings.Join(labels, ", ")))
	}
}

// diagnose explains why what the port has heard holds no readings.
func diagnose(heard lines.Heard, baud int) string {
	const rate = "give the rate of the sketch's Serial.begin, as in ?baud="
	other := 9600
	if baud == other {
		other = serialport.DefaultBaud
	}
	switch {
	case heard.Bytes == 0:
		return "the port is silent: check that it is the board's, and that the sketch prints to Serial; a board that prints seldom needs longer, as with ?for=1m"
	case heard.Unprintable*5 > heard.Bytes:
		return fmt.Sprintf("what arrives is not text, so %d baud is probably wrong: %s%d", baud, rate, other)
	case heard.Text == "":
		return fmt.Sprintf("no line has ended: print with println, or %s%d", rate, other)
	}
	return fmt.Sprintf("its last line was %.80q, and readings are repeated lines such as hr:72,spo2:98", heard.Text)
}
