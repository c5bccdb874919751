package client

import (
	"bytes"
	"context"
	"net"
	"testing"
	"testing/synctest"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// forwarder is the other end of a client's connections, and the test plays its part.
type forwarder struct {
	t    *testing.T
	conn net.Conn
	// dialled has the forwarder's end of each new connection, and sent has each packet from the client.
	dialled chan net.Conn
	sent    chan *ndn.Packet
}

// scenario runs a test on virtual time, with a client that is connected to a forwarder.
func scenario(t *testing.T, options Options, play func(*testing.T, *Client, *forwarder)) {
	synctest.Test(t, func(t *testing.T) {
		f := &forwarder{t: t, dialled: make(chan net.Conn, 8), sent: make(chan *ndn.Packet, 8)}
		options.Dial = f.dial
		c, err := Dial(t.Context(), options)
		testkit.Check(t, err)
		defer func() { testkit.Check(t, c.Close()) }()
		f.conn = <-f.dialled
		play(t, c, f)
	})
}

func (f *forwarder) dial(context.Context) (net.Conn, error) {
	ours, theirs := net.Pipe()
	f.dialled <- ours
	go f.read(ours)
	return theirs, nil
}

func (f *forwarder) read(conn net.Conn) {
	scanner := tlv.NewScanner(conn, ndn.MaxPacketSize)
	for batch, err := scanner.Next(); err == nil; batch, err = scanner.Next() {
		for _, wire := range batch {
			var frame ndn.Frame
			p := new(ndn.Packet)
			if frame.Parse(bytes.Clone(wire)) != nil || p.Parse(&frame.Header, frame.Payload) != nil {
				f.t.Errorf("the client sent the malformed frame %x", wire)
			}
			f.sent <- p
		}
	}
}

// restart breaks the connection, and waits for the client to make another.
func (f *forwarder) restart() {
	testkit.Check(f.t, f.conn.Close())
	f.conn = <-f.dialled
}

// want returns the client's next packet, whose name must start with prefix.
func (f *forwarder) want(prefix string) *ndn.Packet {
	f.t.Helper()
	p := <-f.sent
	if !p.Name().HasPrefix(ndn.MustName(prefix)) {
		f.t.Fatalf("the client sent %s, and not %s", p.Name(), prefix)
	}
	return p
}

func (f *forwarder) send(header ndn.Header, packet []byte) {
	_, err := f.conn.Write((&ndn.Frame{Header: header, Payload: packet}).Append(nil))
	testkit.Check(f.t, err)
}

// answerRegistration waits for the client to register a prefix, and answers with a status.
func (f *forwarder) answerRegistration(status uint64) {
	command := f.want("/localhost/nfd/rib/register")
	response := nfd.Response{Code: status, Text: "as the test says"}
	f.send(ndn.Header{}, (&ndn.Data{Name: command.Name(), Content: response.Append(nil)}).Append(nil))
}

// answerStatus waits for the client to ask for the general status, and answers with a version.
func (f *forwarder) answerStatus(version string) {
	request := f.want("/localhost/nfd/status/general")
	only := ndn.Numbered(ndn.TypeSegment, 0)
	d := ndn.Data{Name: request.Name().Append(ndn.Numbered(ndn.TypeVersion, 1), only), Content: nfd.Encode(nil, &nfd.GeneralStatus{Version: version})}
	d.FinalBlock = only
	f.send(ndn.Header{}, d.Append(nil))
}

func data(uri, content string) []byte {
	return (&ndn.Data{Name: ndn.MustName(uri), Content: []byte(content)}).Append(nil)
}

func named(uri string) ndn.Interest { return ndn.Interest{Name: ndn.MustName(uri)} }

// start makes a blocking call in the background, and returns a function that waits for its result.
func start[V any](call func() (V, error)) (result func() (V, error)) {
	var value V
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		value, err = call()
	}()
	return func() (V, error) {
		<-done
		return value, err
	}
}

func ask(c *Client, i ndn.Interest) func() (*Reply, error) {
	return start(func() (*Reply, error) { return c.Express(context.Background(), i) })
}

// serve has the client register a prefix, which the forwarder answers with a status.
func (f *forwarder) serve(c *Client, prefix string, status uint64, handle func(*Request)) error {
	go f.answerRegistration(status)
	return c.Serve(f.t.Context(), ndn.MustName(prefix), handle)
}
