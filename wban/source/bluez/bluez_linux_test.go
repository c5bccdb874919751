package bluez

import (
	"errors"
	"fmt"
	"testing"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source/gatt"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// events is a Receiver that writes down what it is told.
type events chan string

func (e events) Offer(all []gatt.Characteristic) error {
	e <- fmt.Sprintf("offer %X", all)
	return nil
}

func (e events) Refused(c gatt.Characteristic, _ error)     { e <- fmt.Sprintf("refused %X", c) }
func (e events) Notify(c gatt.Characteristic, value []byte) { e <- fmt.Sprintf("%X = %v", c, value) }

const offer = "offer [2A37 2A1C 2A19]"

func openLink(t *testing.T) (*Link, events) {
	heard := make(events, 16)
	link, err := Open(t.Context(), address, heard)
	testkit.Check(t, err)
	t.Cleanup(link.Close)
	return link, heard
}

// waitOn connects, and returns a channel for why the connection ends.
func waitOn(t *testing.T, link *Link, heard events) <-chan error {
	testkit.Check(t, link.Connect(t.Context()))
	testkit.Equal(t, <-heard, offer)
	ended := make(chan error, 1)
	go func() { ended <- link.Wait(t.Context()) }()
	testkit.Equal(t, <-heard, "2A19 = [81]")
	return ended
}

func TestAScanListsWhatItHearsAndConnectsToNothing(t *testing.T) {
	blueZ := startBlueZ(t, state{hidden: true})
	bus, err := Dial(t.Context())
	testkit.Check(t, err)
	defer bus.Close()
	devices, err := bus.Scan(t.Context(), 0)
	testkit.Check(t, err)
	testkit.Equal(t, devices, []Device{{Address: address, Name: "Strap", Services: []uint16{0x180D}, Near: true, path: devicePath}})
	testkit.Equal(t, blueZ.called(), "StartDiscovery StopDiscovery")
}

func TestALinkSubscribesBeforeItConnectsAndDisconnectsAtItsEnd(t *testing.T) {
	blueZ := startBlueZ(t, state{})
	link, _ := openLink(t)
	testkit.Check(t, link.Connect(t.Context()))
	link.Close()
	testkit.Equal(t, blueZ.called(), "StartNotify StartNotify Connect StartNotify StartNotify Disconnect")
}

func TestADeviceThatAnotherProgramConnectedIsLeftConnected(t *testing.T) {
	blueZ := startBlueZ(t, state{connected: true})
	link, _ := openLink(t)
	testkit.Check(t, link.Connect(t.Context()))
	link.Close()
	testkit.Equal(t, blueZ.called(), "StartNotify StartNotify")
}

func TestALinkOutlastsItsDevicesConnection(t *testing.T) {
	blueZ := startBlueZ(t, state{})
	link, heard := openLink(t)
	for _, pulse := range []byte{70, 71} {
		ended := waitOn(t, link, heard)
		blueZ.emit(t, pulsePath, valueAPI, "Value", []byte{0, pulse})
		testkit.Equal(t, <-heard, fmt.Sprintf("2A37 = [0 %d]", pulse)) // The cached 199 never comes.
		blueZ.dropOut(t)
		testkit.Fails(t, <-ended, "the device disconnected")
		testkit.Equal(t, link.Lost(), false)
	}
}

func TestALinkIsLostWhenBlueZStops(t *testing.T) {
	blueZ := startBlueZ(t, state{})
	link, heard := openLink(t)
	ended := waitOn(t, link, heard)
	testkit.Check(t, blueZ.conn.Close())
	testkit.Fails(t, <-ended)
	testkit.Eventually(t, "the link is lost", link.Lost)
	testkit.Fails(t, link.Connect(t.Context()), "BlueZ stopped")
}

func TestACharacteristicThatCannotNotifyIsReportedOnce(t *testing.T) {
	startBlueZ(t, state{refusals: map[dbus.ObjectPath]string{tempPath: "NotSupported"}})
	link, heard := openLink(t)
	testkit.Check(t, link.Connect(t.Context()))
	testkit.Check(t, link.Connect(t.Context()))
	testkit.Equal(t, []string{<-heard, <-heard, <-heard}, []string{offer, "refused 2A1C", offer})
	testkit.Equal(t, len(heard), 0)
}

func TestAFailureToConnectSaysWhatToDo(t *testing.T) {
	type refusals = map[dbus.ObjectPath]string
	for name, c := range map[string]struct {
		state
		advice      string
		unreachable bool
	}{
		"no adapter":  {state{noAdapter: true}, "plug one in", false},
		"adapter off": {state{off: true}, "power on", false},
		"asleep":      {state{refusals: refusals{devicePath: "Failed"}}, "wake it", true},
		"not paired":  {state{refusals: refusals{pulsePath: "NotAuthorized", tempPath: "Failed"}}, "'pair' and 'trust'", false},
		"mute":        {state{refusals: refusals{pulsePath: "Failed", tempPath: "Failed"}}, "none of its measurements", true},
	} {
		t.Run(name, func(t *testing.T) {
			startBlueZ(t, c.state)
			link, _ := openLink(t)
			err := link.Connect(t.Context())
			testkit.Fails(t, err, c.advice)
			testkit.Equal(t, errors.Is(err, ErrUnreachable), c.unreachable)
		})
	}
}

func TestABusWithoutBlueZSaysHowToStartIt(t *testing.T) {
	startBus(t)
	_, err := Dial(t.Context())
	testkit.Fails(t, err, "systemctl start bluetooth")
}
