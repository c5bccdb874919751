//go:build !linux

package bench

import "net"

// process stands for the forwarder, whose use of the machine only Linux shows.
type process struct{}

func processAt(net.Conn) process { return process{} }
func (process) usage() *usage    { return nil }
