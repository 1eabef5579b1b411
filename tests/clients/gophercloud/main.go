// Prints the ids of everything in one list, as gophercloud's pager finds them.
//
//	main URL TOKEN MICROVERSION KIND LIMIT
package main

import (
	"fmt"
	"log"
	"os"
	"reflect"
	"strconv"

	"github.com/gophercloud/gophercloud"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/actions"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/clusters"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/events"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/nodes"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/policies"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/profiles"
	"github.com/gophercloud/gophercloud/openstack/clustering/v1/receivers"
	"github.com/gophercloud/gophercloud/pagination"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Reads every page, into the type that gophercloud has for the items.
func all[T any](pager pagination.Pager, extract func(pagination.Page) ([]T, error)) any {
	return must(extract(must(pager.AllPages())))
}

func main() {
	client := &gophercloud.ServiceClient{
		ProviderClient: &gophercloud.ProviderClient{TokenID: os.Args[2]},
		Endpoint:       os.Args[1] + "/",
		Type:           "clustering",
		Microversion:   os.Args[3],
	}
	limit := must(strconv.Atoi(os.Args[5]))
	var items any
	switch os.Args[4] {
	case "actions":
		items = all(actions.List(client, actions.ListOpts{Limit: limit}), actions.ExtractActions)
	case "clusters":
		items = all(clusters.List(client, clusters.ListOpts{Limit: limit}), clusters.ExtractClusters)
	case "events":
		items = all(events.List(client, events.ListOpts{Limit: limit}), events.ExtractEvents)
	case "nodes":
		items = all(nodes.List(client, nodes.ListOpts{Limit: limit}), nodes.ExtractNodes)
	case "policies":
		items = all(policies.List(client, policies.ListOpts{Limit: limit}), policies.ExtractPolicies)
	case "profiles":
		items = all(profiles.List(client, profiles.ListOpts{Limit: limit}), profiles.ExtractProfiles)
	case "receivers":
		items = all(receivers.List(client, receivers.ListOpts{Limit: limit}), receivers.ExtractReceivers)
	}
	list := reflect.ValueOf(items)
	for at := 0; at < list.Len(); at++ {
		fmt.Println(list.Index(at).FieldByName("ID"))
	}
}
