package publisher

import (
	"cmp"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// A signal sampled faster than this is a waveform, and goes out in blocks.
	waveformPeriod = 20 * time.Millisecond
	// BlockSpan ends a block, unless BlockSamples does first.
	BlockSpan = 200 * time.Millisecond
	// BlockSamples is the most that a block holds.
	BlockSamples = 64
	// assumedPeriod stands in until a source has shown its own.
	assumedPeriod = time.Second
)

// Block gathers one signal's samples into readings. Its times are the source's.
type Block struct {
	source.Signal
	// Samples have yet to be taken. Last is the time of the latest.
	Samples []source.Sample
	Last    time.Duration

	// missing counts the samples with no value, among and after Samples.
	missing int
	started bool
	// paused is set if the last step was unusually long.
	paused bool
	// step is the smoothed time between samples, for a source that states no period.
	step time.Duration
}

// Add takes a sample, and reports whether a reading is complete. A missing sample fills
// its place, so that signals which are sampled together go on being published together.
func (b *Block) Add(sample source.Sample) bool {
	switch {
	case !sample.Missing:
		b.Time(sample.At)
		b.Samples = append(b.Samples, sample)
	case len(b.Samples) == 0:
		b.missing = (b.missing + 1) % b.size()
		return false
	default:
		b.missing++
	}
	return len(b.Samples)+b.missing >= b.size()
}

// Time notes when a sample came, as Add does, and returns the usual time between samples.
func (b *Block) Time(at time.Duration) time.Duration {
	if step := at - b.Last; b.started && step > 0 {
		b.step = cmp.Or(b.step, step)
		long := step > 4*b.step
		// One long step is a gap, which must not make later readings fresh for longer.
		if !long || b.paused {
			b.step += (step - b.step) / 4
		}
		b.paused = long
	}
	b.Last = at
	b.started = true
	return b.period()
}

func (b *Block) period() time.Duration { return cmp.Or(b.Period, b.step, assumedPeriod) }

// IsWaveform reports whether a signal with a period, which is 0 if unknown, goes out in blocks.
func IsWaveform(period time.Duration) bool { return period > 0 && period < waveformPeriod }

func (b *Block) size() int { return SamplesPerReading(b.period()) }

// SamplesPerReading is how many samples make a full reading of a signal with a period.
func SamplesPerReading(period time.Duration) int {
	if IsWaveform(period) {
		return int(min(BlockSpan/period, BlockSamples))
	}
	return 1
}

// Overdue reports whether the block has waited too long for the rest of its samples.
func (b *Block) Overdue(at time.Duration) bool {
	return len(b.Samples) > 0 && at-b.Samples[0].At > BlockSpan
}

// Style is what a producer says of all its readings.
type Style struct {
	// Speed divides the source's time.
	Speed float64
	// Freshness is in real time. Zero means a little more than the period.
	Freshness, SensingDelay time.Duration
	OnDemand                bool
}

// Real converts the source's time to ours.
func (s Style) Real(d time.Duration) time.Duration {
	return time.Duration(max(min(float64(d)/s.Speed, float64(units.MaxDuration)), -float64(units.MaxDuration)))
}

// ofSource is the reverse of Real.
func (s Style) ofSource(d time.Duration) time.Duration {
	return time.Duration(min(float64(d)*s.Speed, float64(units.MaxDuration)))
}

// take empties the block into a reading.
func (b *Block) take(style Style, born mono.Time, captured time.Time) Draft {
	d := Draft{Born: born, Reading: reading.Reading{Signal: b.Name, Unit: b.Unit, Time: captured}}
	for _, sample := range b.Samples {
		value := sample.Reading()
		value.Offset = style.Real(sample.At - b.Last)
		d.Reading.Samples = append(d.Reading.Samples, value)
	}
	b.Samples = b.Samples[:0]
	b.missing = 0
	period := max(style.Real(b.period()*time.Duration(b.size())), time.Millisecond)
	d.Meta = ndn.MetaInfo{Freshness: cmp.Or(style.Freshness, Freshness(period)), Period: period, SensingDelay: style.SensingDelay}
	if !style.OnDemand {
		d.Meta.Class = ndn.Periodic
	}
	return d
}
