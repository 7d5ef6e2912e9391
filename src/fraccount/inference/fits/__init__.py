"""What a fit tells: values, errors, yields and impacts."""
