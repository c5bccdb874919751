package source

import "time"

// batch is the samples that came out of a pipe together.
type batch struct {
	samples []pipedSample
	came    time.Time
	// waitingSince is when this process stopped reading, if they came just after that. Else it is zero.
	waitingSince time.Time
}

// pipeClock turns the times of a pipe's rows into a time that never steps, and dates live rows.
type pipeClock struct {
	skips *skips
	dates dateJudge

	started bool
	stamp   time.Duration // the time that the latest row gave itself
	step    time.Duration // the latest step forward that rows made
	usual   time.Duration // the latest such step that was believed
	at      time.Duration // of the latest sample
	came    time.Time     // when that came
	due     time.Time     // of the latest live sample
}

// replayedAt is the At of a recording's next sample. Where its clock steps back, it goes on by the usual step.
func (c *pipeClock) replayedAt(s pipedSample) time.Duration {
	switch step := s.At - c.stamp; {
	case !c.started:
		return max(s.At, 0)
	case step < -jitter:
		return c.at + c.usual
	default:
		return c.at + max(step, 0)
	}
}

// replay returns a batch's only sample, as one of a recording.
func (c *pipeClock) replay(b batch) Sample {
	s := b.samples[0]
	at := c.replayedAt(s)
	if step := s.At - c.stamp; c.started && step > 0 {
		c.usual = step
	} else if step < -jitter {
		c.noteStep(step)
	}
	c.noteStamp(s)
	c.started = true
	c.at = at
	c.came = b.came
	s.At = at
	return s.Sample
}

// noteStamp takes a row's own time, unless it is just a little before the latest.
func (c *pipeClock) noteStamp(s pipedSample) {
	switch step := s.At - c.stamp; {
	case s.untimed:
	case !c.started || step < -jitter:
		c.stamp = s.At
	case step > 0:
		c.stamp = s.At
		c.step = step
	}
}

func (c *pipeClock) noteStep(step time.Duration) {
	c.skips.warn("the source's clock has stepped; its rows are still read", "by", step)
}

// follow returns the samples of a live batch. Its last row was taken as it came, and the others as long
// before that as their times say. If it may have waited, its first row is dated at the start of the wait.
func (c *pipeClock) follow(b batch) []Sample {
	var passed time.Duration // real time that the rows have yet to account for
	if c.started {
		passed = b.came.Sub(c.came)
	}
	c.came = b.came
	samples := make([]Sample, len(b.samples))
	for i, s := range b.samples {
		step, stepped := c.advance(s, passed)
		passed = max(passed-step, 0)
		samples[i] = s.Sample
		samples[i].At = c.at
		samples[i].Inexact = stepped
	}

	// If the rows' time stood still while ours went on, as with --period, that came before them.
	if passed > backlogSpan {
		c.at += passed
		for i := range samples {
			samples[i].At += passed
		}
	}

	first := samples[0].At
	for i := range samples {
		sample := &samples[i]
		sample.Due = b.came.Add(sample.At - c.at)
		if sample.Due.Before(c.due) {
			sample.Due = c.due
		}
		waited := !b.waitingSince.IsZero()
		trusted := b.samples[i].dated && c.believeDate(sample, b.samples[i].date)
		if waited && !trusted {
			sample.Earlier = max(sample.Earlier, sample.Due.Sub(b.waitingSince.Add(sample.At-first)))
			sample.Inexact = true
		}
	}
	c.due = b.came
	return samples
}

// advance moves on to a live row, given the real time that has passed. It goes by the row's
// own time, unless that has stepped.
func (c *pipeClock) advance(s pipedSample, passed time.Duration) (step time.Duration, stepped bool) {
	own := s.At - c.stamp
	switch {
	case !c.started:
		c.at = max(s.At, 0)
	case s.untimed:
		step = passed
	case own < -jitter, own > passed+backlogSpan && own > 4*c.step && c.step > 0:
		c.noteStep(own)
		step = min(passed, c.usual)
		stepped = true
	default:
		step = max(own, 0)
	}
	c.noteStamp(s)
	if step > 0 && !stepped {
		c.usual = step
	}
	c.started = true
	c.at += step
	return step, stepped
}

// believeDate makes a sample as old as its date says, and reports whether that can be trusted.
func (c *pipeClock) believeDate(sample *Sample, d date) (trusted bool) {
	v := c.dates.judge(d, sample.Due, time.Now())
	sample.Earlier = v.earlier
	sample.FromMemory = v.isFromMemory()
	sample.Inexact = v.doubtful || v.stepped
	return !sample.Inexact
}
