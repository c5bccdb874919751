//go:build !linux

package datagram

import (
	"errors"
	"net"
)

// New takes over a socket. Only Linux has offload.
func New(conn *net.UDPConn, _ bool) (Conn, error) { return Portable(conn), nil }

// Express fails, because only Linux can steer datagrams to a second socket.
func Express(*net.UDPConn) (Conn, error) { return nil, errors.ErrUnsupported }
