//go:build !linux && !darwin

package stream

// peerOf cannot tell the user on this system, so an application needs a key to be an administrator.
func peerOf(int) (user *uint32, process string) { return nil, "" }
