//go:build !linux

package udp

import "net"

func newBatchConn(conn *net.UDPConn) (batchConn, error) { return &portableConn{UDPConn: conn}, nil }
