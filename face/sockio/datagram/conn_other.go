//go:build !linux

package datagram

import (
	"errors"
	"net"
)

// New takes over a socket. Offload is for Linux alone.
func New(conn *net.UDPConn, _ bool) (Conn, error) { return Portable(conn), nil }

// Express is for Linux alone.
func Express(*net.UDPConn) (Conn, error) { return nil, errors.ErrUnsupported }
