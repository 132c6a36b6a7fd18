"""What `gateway.pipeline` needs to turn stored records into the windows that `processors` takes."""
