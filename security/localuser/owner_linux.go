package localuser

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// socketID is inet_diag_sockid of sock_diag(7). Its ports and addresses are big-endian.
type socketID struct {
	LocalPort, RemotePort [2]byte
	Local, Remote         [16]byte
	Interface             uint32
	Cookie                [2]uint32
}

// diagRequest is inet_diag_req_v2.
type diagRequest struct {
	Family, Protocol uint8
	_                [2]uint8
	States           uint32
	ID               socketID
}

// diagAnswer is inet_diag_msg.
type diagAnswer struct {
	Family, State uint8
	_             [2]uint8
	ID            socketID
	_             [3]uint32
	User, Inode   uint32
}

// ownerOf asks the kernel who has the TCP socket with these two ends. It does not use
// netlink.SocketGet, which matches by ports alone and so can give another user's socket.
func ownerOf(local, remote *net.TCPAddr) (uint32, error) {
	query := diagRequest{Family: unix.AF_INET6, Protocol: unix.IPPROTO_TCP, States: ^uint32(0)}
	if local.IP.To4() != nil {
		query.Family = unix.AF_INET
	}
	query.ID.Cookie = [2]uint32{nl.TCPDIAG_NOCOOKIE, nl.TCPDIAG_NOCOOKIE}
	query.ID.Local, query.ID.LocalPort = wireForm(local)
	query.ID.Remote, query.ID.RemotePort = wireForm(remote)
	body, err := binary.Append(nil, binary.NativeEndian, query)
	if err != nil {
		return 0, err
	}
	request := nl.NewNetlinkRequest(nl.SOCK_DIAG_BY_FAMILY, 0)
	request.AddRawData(body)
	messages, err := request.Execute(unix.NETLINK_INET_DIAG, nl.SOCK_DIAG_BY_FAMILY)
	if err != nil {
		return 0, fmt.Errorf("sock_diag: %w", err)
	}
	if len(messages) == 0 {
		return 0, errors.New("sock_diag gave no answer")
	}
	var answer diagAnswer
	if _, err := binary.Decode(messages[0], binary.NativeEndian, &answer); err != nil {
		return 0, fmt.Errorf("sock_diag: %w", err)
	}
	// A closed socket has no inode, and the kernel reports it as root's. If the socket is gone
	// altogether, the kernel may answer with a listener on the same port. Neither answer is trusted.
	if answer.Inode == 0 || answer.ID.RemotePort != query.ID.RemotePort {
		return 0, errors.New("the other end has closed")
	}
	return answer.User, nil
}

func wireForm(end *net.TCPAddr) (ip [16]byte, port [2]byte) {
	copy(ip[:], end.AddrPort().Addr().Unmap().AsSlice())
	binary.BigEndian.PutUint16(port[:], end.AddrPort().Port())
	return ip, port
}
