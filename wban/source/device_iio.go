package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/iio"
)

// Sysfs is polled every defaultPoll, and cannot keep up with less than minPoll.
const defaultPoll, minPoll = time.Second, time.Millisecond

// sysfs is where Linux shows its devices.
func sysfs() string { return cmp.Or(os.Getenv("SOMA_SYSFS"), "/sys") }

// iioDriver polls the channels of a chip that a Linux driver shows in sysfs.
type iioDriver struct {
	*device
	chip     iio.Device
	channels []iio.Channel
}

func (d *iioDriver) period() time.Duration { return cmp.Or(d.options.Period, defaultPoll) }

func (d *iioDriver) signal(c iio.Channel) Signal {
	return Signal{Name: nameOf(c.Name), Label: c.Name, Unit: c.Unit, Period: d.period()}
}

func (d *iioDriver) connect(context.Context) error {
	if d.period() < minPoll {
		return permanentError{fmt.Errorf("bad --period %v: use %v or more", d.period(), minPoll)}
	}
	devices, err := iio.List(sysfs())
	if err != nil {
		return err
	}
	chip, err := iio.Find(devices, d.place)
	if errors.Is(err, iio.ErrAmbiguous) {
		return permanentError{err}
	}
	if err != nil {
		return err
	}
	if d.chip.ID != "" && chip.Name != d.chip.Name { // Linux gives the number of a removed device to the next.
		return fmt.Errorf("it is now %q, and was %q", chip.Name, d.chip.Name)
	}
	if d.channels, err = iio.Channels(os.DirFS(chip.Dir)); err != nil {
		return err
	}
	if len(d.channels) == 0 {
		return permanentError{errors.New("it has no in_*_raw or in_*_input to poll; a driver that only fills a buffer cannot be read")}
	}
	var signals []Signal
	for _, c := range d.channels {
		signals = append(signals, d.signal(c))
	}
	d.chip = chip
	d.channels = slices.DeleteFunc(d.channels, func(c iio.Channel) bool { return !d.roster.wants(nameOf(c.Name)) })
	return d.offer(signals, nil, Description{Format: fmt.Sprintf("IIO: %s (%s)", chip.Name, chip.ID), Time: fmt.Sprint("polled every ", d.period())}, "")
}

func (d *iioDriver) listen(ctx context.Context) error {
	ticker := time.NewTicker(d.period())
	defer ticker.Stop()
	opened, err := os.Stat(d.chip.Dir)
	for warned := ""; err == nil; {
		if now, err := os.Stat(d.chip.Dir); err != nil || !os.SameFile(opened, now) {
			return errors.New("the device was removed")
		}
		if err := d.poll(); err != nil {
			d.explain(err.Error())
			if err.Error() != warned {
				warned = err.Error()
				d.log.Warn("a channel cannot be read", "error", err)
			}
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// poll reads every channel, and returns the first failure. A sample is dated before its conversion starts.
func (d *iioDriver) poll() (first error) {
	for _, c := range d.channels {
		a := arrival{Signal: d.signal(c), at: d.now()}
		var err error
		if a.value, err = c.Read(os.DirFS(d.chip.Dir)); err != nil {
			a.invalid = "values that could not be read"
			first = cmp.Or(first, err)
		}
		d.deliver(a)
	}
	return first
}
