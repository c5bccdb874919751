//go:build !linux

package localuser

import (
	"errors"
	"net"
)

func ownerOf(_, _ *net.TCPAddr) (uint32, error) { return 0, errors.New("only Linux tells") }
