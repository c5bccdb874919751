package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func (r *rig) savedBlocks() (count int) {
	for _, page := range r.pages(Query{Prefix: alice, To: NoTime}) {
		count += len(page.Items)
	}
	return count
}

func TestABlockThatComesAgainBeforeItIsWrittenIsSavedOnce(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	b := r.block(alice, span(0, 9), false)
	testkit.Check(t, r.Add(r.now, b))
	testkit.Check(t, r.Add(r.now, b))
	r.run(time.Second)
	testkit.Equal(t, r.savedBlocks(), 1)
}

func TestAFailedWriteLeavesNothingInItsFile(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	testkit.Check(t, r.Add(r.now, r.block(alice, span(0, 9), false)))
	r.run(time.Second)
	name := r.files.Names()[0]
	before := r.files.Content(name)

	r.files.BreakAt = r.files.Changes + 1
	r.files.Recovers = true
	testkit.Check(t, r.Add(r.now, r.block(alice, span(10, 19), false)))
	r.run(retryAfter / 2)
	testkit.Equal(t, r.files.Content(name), before)

	r.run(retryAfter)
	testkit.Equal(t, r.savedBlocks(), 2)
}
