package gossip

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/session"
)

// maxRecord is the most plain bytes in one message on a connection.
const maxRecord = 16 << 10

var errNoSession = errors.New("the connection's session has ended")

// sealedConn carries each message after two bytes of length, and one of kind.
type sealedConn struct {
	net.Conn
	transport *sealed
	channel   session.Channel
	unsent    []byte // guarded by the transport's lock
	unread    []byte
}

func (s *sealed) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	conn, err := s.Transport.DialTimeout(address, timeout)
	if err != nil {
		return nil, err
	}
	return s.handshake(conn, true)
}

func (s *sealed) accept(conn net.Conn) {
	s.locked(func(mono.Time) {
		s.handshaking = append(s.handshaking, conn)
		if len(s.handshaking) > maxUnproven {
			_ = s.handshaking[0].Close()
			s.handshaking = slices.Delete(s.handshaking, 0, 1)
		}
	})
	s.running.Go(func() {
		sealed, err := s.handshake(conn, false)
		s.locked(func(mono.Time) {
			s.handshaking = slices.DeleteFunc(s.handshaking, func(c net.Conn) bool { return c == conn })
		})
		if err != nil {
			return
		}
		select {
		case s.streams <- sealed:
		case <-s.life.Done():
			_ = conn.Close()
		}
	})
}

// handshake starts a session on a connection, as the caller if calls is set. It closes the connection if that fails.
func (s *sealed) handshake(conn net.Conn, calls bool) (net.Conn, error) {
	defer context.AfterFunc(s.life, func() { _ = conn.Close() })()
	c := &sealedConn{Conn: conn, transport: s}
	up := false
	c.channel = session.Channel{Endpoint: s.endpoint, Send: c.queue, OnUp: func(mono.Time) { up = true }, RetryInterval: time.Hour}
	if calls {
		s.locked(c.channel.Want)
	}
	err := errors.Join(conn.SetDeadline(time.Now().Add(joinTimeout)), c.flush())
	for err == nil && !up {
		if err = c.next(); err == nil {
			err = c.flush()
		}
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, conn.SetDeadline(time.Time{})
}

func (c *sealedConn) queue(_ mono.Time, kind session.Kind, message []byte) {
	c.unsent = append(append(binary.BigEndian.AppendUint16(c.unsent, uint16(len(message))), byte(kind)), message...)
}

func (c *sealedConn) flush() (err error) {
	var wire []byte
	c.transport.locked(func(mono.Time) { wire, c.unsent = c.unsent, nil })
	if len(wire) > 0 {
		_, err = c.Conn.Write(wire)
	}
	return err
}

func (c *sealedConn) next() (err error) {
	var header [3]byte
	if _, err := io.ReadFull(c.Conn, header[:]); err != nil {
		return err
	}
	message := make([]byte, binary.BigEndian.Uint16(header[:]))
	if _, err := io.ReadFull(c.Conn, message); err != nil {
		return err
	}
	c.transport.locked(func(now mono.Time) { c.unread, err = c.channel.Open(nil, now, session.Kind(header[2]), message) })
	return err
}

func (c *sealedConn) Read(b []byte) (int, error) {
	for len(c.unread) == 0 {
		if err := c.next(); err != nil {
			return 0, err
		}
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *sealedConn) Write(b []byte) (n int, err error) {
	for record := range slices.Chunk(b, maxRecord) {
		c.transport.locked(func(now mono.Time) {
			if !c.channel.Review(now) {
				err = errNoSession
				return
			}
			c.queue(now, session.Ordinary, c.channel.Seal(nil, now, session.Ordinary, record))
		})
		if err = errors.Join(err, c.flush()); err != nil {
			return n, err
		}
		n += len(record)
	}
	return n, nil
}

func (c *sealedConn) Close() error {
	c.transport.locked(func(mono.Time) { c.channel.Close() })
	return c.Conn.Close()
}
