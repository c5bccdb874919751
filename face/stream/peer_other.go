//go:build !linux && !darwin

package stream

// peerOf knows nothing here, so only a key makes an application an administrator.
func peerOf(int) (user *uint32, process string) { return nil, "" }
