package test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/soma-ndn/soma/internal/testkit"
)

// mqttStream is where NATS stores a message before it acknowledges that to an MQTT client.
const mqttStream = "$MQTT_msgs"

// natsCluster is three NATS servers on loopback, set up as docs/reference/cluster.md says.
type natsCluster struct {
	t       testing.TB
	servers []*natsServer
	streams jetstream.JetStream
	// centre holds every message under soma/ in the stream, until it is read.
	centre jetstream.Consumer
}

type natsServer struct {
	*process
	name, client, mqtt string
}

func startCluster(t testing.TB) *natsCluster {
	needs(t, "nats-server")
	needs(t, "mosquitto_pub")
	c := &natsCluster{t: t}
	addresses := freeAddresses(t, 9)
	routes, clients, mqtts := addresses[:3], addresses[3:6], addresses[6:]
	for i := range routes {
		s := &natsServer{name: fmt.Sprint("n", i), client: clients[i], mqtt: mqtts[i]}
		config := fmt.Sprintf(`server_name: %s
			listen: %s
			jetstream { store_dir: %q, max_file_store: 2GB }
			mqtt { listen: %s, stream_replicas: 3 }
			cluster { name: centre, listen: %s, routes: [nats://%s] }`,
			s.name, s.client, t.TempDir(), s.mqtt, routes[i], strings.Join(routes, ", nats://"))
		s.process = launch(t, exec.Command("nats-server", "-c", writeFile(t, "nats.conf", config))).await("Server is ready")
		c.servers = append(c.servers, s)
	}
	conn, err := nats.Connect(strings.Join(clients, ","), nats.ReconnectWait(100*time.Millisecond))
	testkit.Check(t, err)
	t.Cleanup(conn.Close)
	c.streams, err = jetstream.New(conn)
	testkit.Check(t, err)

	c.retry("elect a leader", func(ctx context.Context) error {
		_, err := c.streams.AccountInfo(ctx)
		return err
	})
	c.retry("make its streams for MQTT", func(context.Context) error { return c.servers[0].publish("hello", "") })
	c.retry("make the consumer", func(ctx context.Context) (err error) {
		c.centre, err = c.streams.CreateOrUpdateConsumer(ctx, mqttStream, jetstream.ConsumerConfig{Durable: "centre", FilterSubject: "$MQTT.msgs.soma.>", MaxAckPending: -1})
		return err
	})
	return c
}

// freeAddresses returns ports of loopback that differ from each other. They lie below those that the system hands out,
// so that no other test's socket takes one before its server has started.
func freeAddresses(t testing.TB, count int) (addresses []string) {
	for port := 20000 + syscall.Getpid()%1000*10; len(addresses) < count; port++ {
		listener, err := net.Listen("tcp4", fmt.Sprint("127.0.0.1:", port))
		if err == nil {
			addresses = append(addresses, listener.Addr().String())
			testkit.Check(t, listener.Close())
		}
	}
	return addresses
}

// retry repeats a request to the cluster, which fails while that has no leader.
func (c *natsCluster) retry(what string, request func(context.Context) error) {
	c.t.Helper()
	var err error
	patiently(c.t, func() string { return fmt.Sprintf("the cluster does not %s: %v", what, err) }, func() bool {
		ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Second)
		defer cancel()
		err = request(ctx)
		return err == nil
	})
}

// patiently is testkit.Eventually for what may take a cluster several elections.
func patiently(t testing.TB, complaint func() string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(3 * time.Minute); !done(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal(complaint())
		}
	}
}

func (s *natsServer) publish(topic, payload string) error {
	host, port, _ := net.SplitHostPort(s.mqtt)
	ctx, cancel := context.WithTimeout(s.t.Context(), 20*time.Second)
	defer cancel()
	return exec.CommandContext(ctx, "mosquitto_pub", "-h", host, "-p", port, "-q", "1", "-t", topic, "-m", payload).Run()
}

// urls is the setting mqtt for a gateway that tries the server with an index first.
func (c *natsCluster) urls(first int) string {
	var urls []string
	for i := range c.servers {
		urls = append(urls, "mqtt://"+c.servers[(first+i)%len(c.servers)].mqtt)
	}
	return strings.Join(urls, ",")
}

// info describes the stream, once that has a leader.
func (c *natsCluster) info() (info *jetstream.StreamInfo) {
	c.retry("describe the stream", func(ctx context.Context) error {
		stream, err := c.streams.Stream(ctx, mqttStream)
		if err != nil {
			return err
		}
		info = stream.CachedInfo()
		if info.Cluster.Leader == "" {
			return errors.New("it has no leader")
		}
		return nil
	})
	return info
}

// leader returns the index of the server that leads the stream, and whose death so hurts most.
func (c *natsCluster) leader() int {
	name := c.info().Cluster.Leader
	return slices.IndexFunc(c.servers, func(s *natsServer) bool { return s.name == name })
}

// handedOver is a reading or an alarm as the stream has it.
type handedOver struct {
	Name, Event, State, Fault string
	Seq                       int
	Value                     float64
	Time                      time.Time

	// topic has dots for slashes.
	topic    string
	storedAt time.Time
}

// read passes on messages from the stream, until it has none for a moment.
func (c *natsCluster) read(each func(handedOver)) {
	for more := true; more; {
		batch, err := c.centre.Fetch(5000, jetstream.FetchMaxWait(time.Second))
		if err != nil {
			return
		}
		more = false
		for m := range batch.Messages() {
			more = true
			topic := strings.TrimPrefix(m.Subject(), "$MQTT.msgs.")
			if strings.Contains(topic, ".status.") {
				continue
			}
			meta, err := m.Metadata()
			testkit.Check(c.t, err)
			message := decode[handedOver](c.t, string(m.Data()))
			message.topic = topic
			message.storedAt = meta.Timestamp
			each(message)
			_ = m.Ack() // If this is lost, the message comes again.
		}
	}
}

func TestAGatewayFailsOverBetweenTheServersOfANATSCluster(t *testing.T) {
	t.Parallel()
	const before, after = 200, 400
	c := startCluster(t)
	desk := runNode(t, "--name", "/desk.ward7", "--role", "gateway", "--state", t.TempDir(), "--mqtt", c.urls(c.leader()), "--mqtt-acks")
	oximeter := desk.oximeter("/alice")
	patiently(t, desk.log.String, func() bool { return desk.status().Broker.Published >= 3 })
	connected := desk.status().Broker
	testkit.Equal(t, connected.Version, "3.1.1")
	doomed := slices.IndexFunc(c.servers, func(s *natsServer) bool { return s.mqtt == connected.Server })

	oximeter.read(97, before)
	patiently(t, desk.log.String, func() bool { return desk.status().Broker.Published > 3 })
	c.servers[doomed].stop(syscall.SIGKILL)
	oximeter.read(80, after)
	name := desk.awaitAlarms("raised delivered")[0].Name
	survivor := c.servers[(doomed+1)%len(c.servers)]

	seqs, states := map[int]bool{}, map[string]bool{}
	patiently(t, func() string { return fmt.Sprint("the stream has ", len(seqs), " readings, and the alarm as ", states) }, func() bool {
		c.read(func(m handedOver) {
			if m.topic == "soma.readings.alice.spo2" {
				seqs[m.Seq] = true
			}
			if m.topic == "soma.alarms.alice" && m.Name == name.String() {
				states[m.State] = true
			}
		})
		if states["delivered"] && !states["acknowledged"] {
			_ = survivor.publish("soma/acks/alice", ackOf(name, "centre")) // It is sent until its effect shows.
		}
		return len(seqs) == 3+before+after && states["acknowledged"]
	})
	testkit.Equal(t, *desk.awaitAlarms("raised acknowledged")[0].AcknowledgedBy, "centre")
}
