"""The checks that every fit gets, whatever its model: does it reproduce its data, and can its forecast be believed?"""
