package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/fault"
)

func (a *app) busCommand() *cobra.Command {
	var service bool
	url := &cobra.Command{
		Use:   "url",
		Short: "Print the address of the bus that this home serves",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			b, err := a.home.Served(a.target.URL)
			if err != nil {
				return err
			}
			address := b.URL
			if service {
				address = b.TrustedURL
			}
			if address == "" {
				return fault.Input("this home does not embed that bus; its own operator has its address and passwords")
			}
			return say(a, struct {
				URL string `json:"url"`
			}{address}, "%s", address)
		}),
	}
	url.Flags().BoolVar(&service, "service", false, "with the trusted account's password, for a manager or provider in another home")
	key := &cobra.Command{
		Use:   "key",
		Short: "Print the fingerprint of the key of the bus that this home serves, for --bus-key",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			b, err := a.home.Served(a.target.URL)
			if err != nil {
				return err
			} else if b.Key == "" {
				return fault.Input("this home does not serve that bus; ask its operator for the key")
			}
			return say(a, struct {
				Key string `json:"key"`
			}{b.Key}, "%s", b.Key)
		}),
	}
	return parent("bus", "Tell other homes where this home's bus is, and its key", url, key)
}
