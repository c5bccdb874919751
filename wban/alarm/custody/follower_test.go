package custody

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
)

// copies is a Follower that has passed on the alarms with these serials.
type copies map[uint64]bool

func (c copies) HasPassedOn(serial uint64) bool { return c[serial] }
func (c copies) AlarmRemoved(serial uint64)     { delete(c, serial) }

func TestAnAlarmThatHasBeenPassedOnMakesRoomFirst(t *testing.T) {
	journal, err := journal.Open(0, new(journal.Memory), "boot")
	testkit.Check(t, err)
	passedOn := copies{3: true}
	table := &Table{Config: Config{Journal: journal, Share: 1}, follower: passedOn, byName: map[string][]*Alarm{}, byFull: map[string]*Alarm{}}
	name := func(serial int) ndn.Name { return ndn.MustName(fmt.Sprint("/alice/alarm/v=1/seq=", serial)) }
	for i, state := range []alarm.State{alarm.Acknowledged, alarm.Delivered, alarm.Delivered, alarm.Delivered} {
		table.add(&Alarm{Name: name(i + 1), full: name(i + 1).Append(ndn.Generic("digest")), State: state})
	}
	table.makeRoom()
	for serial := 1; serial <= 4; serial++ {
		testkit.Equal(t, table.Find(name(serial)) != nil, serial != 3)
	}
	testkit.Equal(t, len(passedOn), 0)
}
