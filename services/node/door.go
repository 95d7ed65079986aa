package node

import (
	"fmt"

	"github.com/nats-io/nats.go"
)

// openDoor returns a second connection like conn, for the public's requests,
// which closes when conn does. On one connection, a flood of requests would
// queue before JetStream's answers to the requests in hand.
func openDoor(conn *nats.Conn) (*nats.Conn, error) {
	door, err := conn.Opts.Connect()
	if err != nil {
		return nil, fmt.Errorf("opening a second connection to the bus, for requests: %w", err)
	}
	first, second := conn.StatusChanged(nats.CLOSED), door.StatusChanged(nats.CLOSED)
	go func() {
		defer conn.RemoveStatusListener(first)
		select {
		case <-first:
			door.Close()
		case <-second:
		}
	}()
	return door, nil
}
